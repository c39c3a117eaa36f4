cimport cython

cdef int NONE

@cython.final
cdef class Frontier:
    cdef int count
    cdef int[::1] _heap, _ties, _place
    cdef double[::1] _keys

    cdef reserve(self, int vertex_count)
    cdef void push(self, int vertex, double key, int tie) noexcept nogil
    cdef int first(self) noexcept nogil
    cdef double first_key(self) noexcept nogil
    cdef int first_tie(self) noexcept nogil
    @cython.locals(child=int, hole=int)
    cdef int pop(self) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef inline bint _precedes(self, double key, int tie, int place) noexcept nogil
    cdef inline int _fill(self, int hole, int place) noexcept nogil
    cdef inline void _put(self, int hole, int vertex, double key, int tie) noexcept nogil
