cimport cython

from stream_dmst._network.links.columns cimport Columns
from stream_dmst._network.links.deadlines cimport Deadlines

@cython.final
cdef class DeadLinks:
    cdef Columns _columns
    cdef readonly Deadlines timers
    cdef object _dormant
    cdef dict _dormant_at

    cpdef int size(self) except -1
    cdef int add(self, int link, double until) except -1
    cdef int remove(self, int link) except -1
