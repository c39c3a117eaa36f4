cimport cython

cdef int NONE

@cython.final
cdef class Sets:
    cdef int[::1] _leader

    cpdef int find(self, int vertex) noexcept
    cpdef bint join(self, int one, int other) noexcept
