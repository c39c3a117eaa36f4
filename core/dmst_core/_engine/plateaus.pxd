cimport cython

from dmst_core._engine.atree cimport ATree
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.times cimport Time

cdef int NONE
cdef long long WAIT_VISITS

@cython.final
cdef class Plateaus:
    cdef ATree atree
    cdef Graph graph
    cdef bint allow_early
    cdef int pulled_vertices, _exact
    cdef long long _exact_since
    cdef int[::1] _first_size
    cdef double[::1] _first_moves

    cdef reserve(self, int count)
    @cython.locals(latest=Time)
    cdef bint joins_early(self, int growth) noexcept
    cdef void allow(self) noexcept
    cdef int take_due(self) noexcept
