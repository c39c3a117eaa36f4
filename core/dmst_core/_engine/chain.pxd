cimport cython

from dmst_core._engine.atree cimport ATree
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.times cimport Time, earlier

cdef int NONE, CONTRACTION_VISITS

@cython.final
cdef class Chain:
    cdef ATree atree
    cdef Graph graph
    cdef int edge, reverse, length, top, above
    cdef signed char[::1] holds
    cdef long long[::1] _shifted_in
    cdef long long _number
    cdef bint _is_source
    cdef Time[::1] _inner_joined
    cdef Stack loose, changed_edges, changed_pulls, shifted, cycle
    cdef double _visits_per_vertex, _give_up_at

    cdef reserve(self, int count)
    @cython.locals(growth=int)
    cdef int begin(self, int edge, int reverse) except -1
    cdef void end(self) noexcept
    cdef bint is_shifted(self, int vertex) noexcept
    cdef bint has_work(self) noexcept
    cdef void allow(self, double visits, double degree) noexcept
    cdef bint affords(self, double vertex_count) noexcept
    cdef int shift(self, int piece, int growth) except -1
    cdef int note_pulls(self) except -1
    cdef int release(self, int member) except -1
    @cython.locals(piece=int)
    cdef bint closes_cycle(self, int edge, int growth, Time now) except -1
