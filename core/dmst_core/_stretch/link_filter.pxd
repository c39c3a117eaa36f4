cimport cython
from libc.math cimport floor

from dmst_core._engine.adjacency cimport Adjacency
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.link_table cimport LinkTable
from dmst_core._stretch.distances cimport Distances

cdef int NONE
cdef double INF, ROUNDING

cpdef bint qualifies(double cost, double at_tail, double at_head, double max_stretch) noexcept

@cython.final
cdef class LinkFilter:
    cdef readonly double max_stretch
    cdef readonly LinkTable table
    cdef readonly Distances distances
    cdef readonly signed char[::1] is_usable
    cdef Stack _edited
    cdef list _entering, _leaving
    cdef bint _is_loaded

    cpdef int add_node(self, node) except -1
    cdef int _find(self, src, dst, key) except -2
    @cython.locals(is_new=bint)
    cdef int _put(self, src, dst, cost, key) except -2
    cdef int _check_edited(self) except -1
    cdef int _check_around_moved(self) except -1
    cdef int _check(self, Adjacency adjacency, int vertex) except -1
    cdef inline bint _qualifies(self, int edge) noexcept
    cdef inline int _mark(self, int edge, bint is_usable) except -1
