cimport cython

from dmst_core._diameter.paths cimport Paths
from dmst_core._engine.adjacency cimport Adjacency

cdef int NONE
cdef double INFINITY, ROUNDING

@cython.final
cdef class Centre:
    cdef int vertex, arc, open_count
    cdef double offset
    cdef long long work, _row_work
    cdef const int[::1] _ends
    cdef const double[::1] _cost
    cdef Adjacency _arcs
    cdef Paths _from_tail, _from_head
    cdef int[::1] _open
    cdef double[::1] _low, _high, _reach, _used_at
    cdef double _target, _margin

    cdef void begin(self, int start, double radius) noexcept nogil
    cdef void narrow(self) noexcept nogil
    cdef void _open_windows(self) noexcept nogil
    cdef int _take_most_central(self) noexcept nogil
    cdef void _consider(self, double radius, int vertex, int arc, double offset) noexcept nogil
    cdef void _consider_vertex(self, Paths row) noexcept nogil
    cdef void _consider_inside(self, int edge) noexcept nogil
    cdef void _add_witness(self, Paths row) noexcept nogil
    cdef void _apply_witness(self, Paths row) noexcept nogil
    cdef inline bint _shrink_window(self, int edge, double to_tail, double to_head) noexcept nogil
