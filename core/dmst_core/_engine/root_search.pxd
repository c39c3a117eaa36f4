cimport cython

from dmst_core._engine.edge_queue cimport EdgeQueue
from dmst_core._engine.atree cimport ATree
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.times cimport Time, earlier, span

cdef int NONE, UNSEEN, NEAR, OFFERED, RAISED
cdef double INF
cdef Time EARLIEST, NEVER

@cython.final
cdef class RootSearch:
    cdef ATree atree
    cdef Graph graph
    cdef EdgeQueue _queue
    cdef Time radius, _saving, _greatest_height
    cdef Time[::1] level, _height
    cdef int[::1] _top, _highest, _via
    cdef signed char[::1] _state
    cdef Stack path
    cdef int _first_near, _meeting_edge

    @cython.locals(budget=cython.longlong)
    cdef int run(self, int root) except -2
    cdef bint is_dead_end(self, int growth) noexcept
    cdef _reserve(self, int count)
    @cython.locals(top=int)
    cdef void _find_heights(self, int root) noexcept
    cdef bint _search_backwards(self, int root, long long budget) except -1
    cdef void _mark_near(self, int growth, Time distance, int edge) noexcept
    cdef int _offer_tails(self, int growth) except -1
    cdef bint _search_forwards(self, long long budget) except -1
    cdef int _offer_heads(self, int growth) except -1
    cdef inline bint _is_above_radius(self, Time level) noexcept
    cdef int _raise(self, int growth, Time level, int edge) except -1
    cdef inline void _consider(self, Time saving, int first_near, int meeting_edge) noexcept
    cdef int _trace_path(self) except -1
    cdef void _set_levels(self) noexcept
