cimport cython

from dmst_core._engine.containers cimport Stack
from dmst_core._engine.expansion cimport Expansion
from dmst_core._engine.graph cimport Graph

cdef int NONE
cdef double INACTIVE

@cython.final
cdef class Reach:
    cdef Graph graph
    cdef Expansion expansion
    cdef Stack region, _queue
    cdef long long[::1] _seen, _below
    cdef long long _stamp
    cdef int _ancestor

    cdef reserve(self, int count)
    cdef bint holds(self, int vertex) noexcept
    cdef bint cuts_off(self, int edge) except -1
    cdef int find_restored(self, int vertex) except -1
    cdef bint _has_detour(self, int edge) except -1
    cdef bint _is_below(self, int vertex) noexcept
    cdef int _spread(self, int vertex, bint along_tree) except -1
    cdef int _drop_still_reached(self, int edge) except -1
    cdef int _begin(self, int vertex) except -1
