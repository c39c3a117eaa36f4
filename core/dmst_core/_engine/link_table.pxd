cimport cython
from libc.math cimport fabs, floor

from dmst_core._engine.containers cimport Stack
from dmst_core._engine.records cimport record

cdef int NONE
cdef double MARGIN

@cython.final
cdef class LinkTable:
    cdef readonly double hysteresis, largest
    cdef readonly dict vertex_of
    cdef readonly list names
    cdef readonly int[::1] tail, head
    cdef readonly double[::1] cost
    cdef readonly signed char[::1] is_int, preferred
    cdef readonly int count
    cdef list _keys
    cdef int[::1] _buckets, _following
    cdef int _free
    cdef Stack _free_vertices

    cpdef int vertex(self, name) except -2
    cdef int add_vertex(self, name) except -1
    cdef int remove_vertex(self, int vertex) except -1
    cdef int find(self, int tail, int head, key) except -2
    cdef int add(self, int tail, int head, key) except -1
    @cython.locals(number=double)
    cdef int set_cost(self, int edge, cost) except -1
    cdef int remove(self, int edge) except -1
    cdef reserve(self, int capacity)
    cdef object key(self, int edge)
    @cython.locals(whole=cython.longlong)
    cpdef link(self, int edge)
    cpdef double weight(self, int edge) noexcept
    @cython.locals(weights=double[::1])
    cdef object weights(self)
    @cython.locals(mixed=cython.ulonglong, key_hash=cython.ulonglong)
    cdef int _bucket(self, unsigned long long tail, unsigned long long head, key) except -1
    cdef int _insert(self, int edge) except -1
