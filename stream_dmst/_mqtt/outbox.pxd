cimport cython

from stream_dmst._mqtt.packets cimport publish_head

@cython.final
cdef class Outbox:
    cdef readonly object waiting
    cdef readonly dict in_flight
    cdef bint _v5
    cdef Py_ssize_t _bytes, _first_count
    cdef int _last_id
    cdef object _oldest, _oldest_since

    @cython.locals(topic=str, payload=bytes)
    cpdef send(self, write, Py_ssize_t window)
    cdef int _next_id(self) except -1
