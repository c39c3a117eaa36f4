cimport cython

from dmst_core._engine.times cimport Time, earlier

@cython.final
cdef class EdgeQueue:
    cdef int[::1] edges
    cdef Time[::1] times
    cdef int count

    cdef int push(self, int edge, Time time) except -1
    cdef void drop_first(self) noexcept
    cdef inline int _fill(self, int hole, int index) noexcept
