cimport cython

from dmst_core._engine.records cimport item, record
from stream_dmst._protocol.links cimport identity

@cython.final
cdef class PublishedTree:
    cdef object _direction
    cdef int _child_end
    cdef readonly dict links, cut_off
    cdef public set dirty
    cdef dict _replaced

    cpdef before(self, updated)
    cdef int follow(self, change) except -1
    cpdef update_dirty(self)
    cdef forget_replaced(self)
    cdef tuple ordered(self, change)
    cdef _place(self, link)
