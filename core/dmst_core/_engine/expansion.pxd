cimport cython

from dmst_core._engine.atree cimport ATree
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.graph cimport Graph

cdef int NONE

@cython.final
cdef class Expansion:
    cdef readonly ATree atree
    cdef Graph graph
    cdef readonly int[::1] tree
    cdef readonly int postponed, start
    cdef Stack journal, blocked, _waiting, _path_growths
    cdef int[::1] _entry, _entry_vertex, _before_member, _before_seed, _path_edge
    cdef signed char[::1] _in_journal, _on_route, _is_waiting

    cdef reserve(self, int count)
    cdef int note(self, int vertex) except -1
    cdef void clear_journal(self) noexcept
    cpdef reroot(self, int vertex)
    cdef int start_at(self, int vertex, Stack path) except -1
    cdef void clear_path(self) noexcept
    cdef int postponed_into(self) noexcept
    cpdef int run(self) except -1
    cdef int _enter_by_selected(self, int growth) except -1
    @cython.locals(unchanged=bint)
    cdef _enter(self, int growth, int edge, int vertex)
    cdef int _set(self, int vertex, int edge) except -1
    cdef int _expand(self, int growth) except -1
    cdef int _lay_route(self, int growth) except -2
