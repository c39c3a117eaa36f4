cimport cython

from dmst_core._engine.adjacency cimport Adjacency
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.link_table cimport LinkTable
from dmst_core._frontier cimport Frontier

cdef int NONE
cdef double INF

@cython.final
cdef class Distances:
    cdef LinkTable table
    cdef Adjacency incoming, outgoing
    cdef readonly double[::1] distance
    cdef Stack moved, _orphans, _changed
    cdef int[::1] _via
    cdef double[::1] _before
    cdef signed char[::1] _has_moved
    cdef Frontier _frontier

    cdef int make_room(self, int vertex) except -1
    cdef int add(self, int edge) except -1
    cdef int reprice(self, int edge) except -1
    cdef int remove(self, int edge) except -1
    cdef int settle(self) except -1
    cdef int _reserve(self, int count) except -1
    cdef inline int _drop_via(self, int edge, int head) except -1
    cdef int _find_lost(self) except -1
    cdef bint _find_other_via(self, int vertex) noexcept
    cdef int _offer_edges_into(self, int vertex) except -1
    cdef int _spread(self) except -1
    cdef inline int _offer(self, int vertex, double distance, int edge) except -1
    cdef inline int _move(self, int vertex, double distance) except -1
    cdef int _keep_moved(self) except -1
