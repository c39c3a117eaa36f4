cimport cython

from dmst_core._engine.adjacency cimport Adjacency
from dmst_core._frontier cimport Frontier

cdef int NONE
cdef double INFINITY

@cython.final
cdef class Paths:
    cdef Adjacency arcs
    cdef double[::1] distance
    cdef int[::1] via, order
    cdef int count
    cdef Frontier _frontier

    cdef void run(self, int start) noexcept nogil
    cdef int farthest(self) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void offer(self, int vertex, double distance, int arc) noexcept nogil
    cdef void spread(self) noexcept nogil
    cdef void spread_again(self) noexcept nogil
    cdef inline int _settle(self) noexcept nogil
