cimport cython

cdef frozenset _LINK_LISTS

@cython.locals(whole=dict)
cdef dict _joined(dict head, dict lists)
cdef list _plain(name, items)

@cython.final
cdef class Encoder:
    cdef object _syntax, _dump, _max_packet

    @cython.locals(lists=dict, count=Py_ssize_t)
    cpdef list encode(self, message)
