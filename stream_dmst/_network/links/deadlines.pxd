cimport cython

cdef int NOWHERE
cdef double NEVER

@cython.final
cdef class Deadlines:
    cdef readonly int count
    cdef int[::1] _links, _place
    cdef double[::1] _due

    cpdef double first(self) noexcept
    cdef bint has(self, int link) noexcept
    cdef double get(self, int link) noexcept
    cdef void set(self, int link, double due)
    cdef bint cancel(self, int link) noexcept
    cdef int pop(self) noexcept
    cpdef list pop_due(self, double time)
    @cython.locals(place=int)
    cpdef postpone_all(self, double seconds)
    cdef int _count_below(self, int place, double time) noexcept
    @cython.locals(parent=int, child=int)
    cdef void _sift(self, int place, int link, double due) noexcept
    cdef void _put(self, int place, int link, double due) noexcept
