cimport cython

cdef int NONE

@cython.final
cdef class Frontier:
    cdef int count
    cdef int[::1] _heap, _place
    cdef double[::1] _keys

    cdef reserve(self, int vertex_count)
    @cython.locals(hole=int, above=int)
    cdef void push(self, int vertex, double key) noexcept nogil
    @cython.locals(child=int, hole=int)
    cdef int pop(self) noexcept nogil
    cdef inline void _put(self, int hole, int vertex, double key) noexcept nogil
