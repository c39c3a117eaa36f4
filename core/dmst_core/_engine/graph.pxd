cimport cython

from dmst_core._engine.adjacency cimport Adjacency
from dmst_core._engine.times cimport Time, span

cdef int NONE
cdef double INACTIVE

@cython.final
cdef class Graph:
    cdef readonly int vertex_count
    cdef bint editable
    cdef const int[::1] tail, head
    cdef readonly signed char[::1] cut_off
    cdef readonly Adjacency incoming, outgoing
    cdef readonly long long visits, selections

    cdef reserve(self, int vertex_count)
    cdef int add(self, int edge) except -1
    cdef void remove(self, int edge) noexcept
    cdef bint is_active(self, int edge) noexcept
    cdef list edges_at(self, int vertex)
    cdef void set_weight(self, int edge, double weight, bint preferred) noexcept
    cdef void deactivate(self, int edge) noexcept
    cdef Time length(self, int edge) noexcept
