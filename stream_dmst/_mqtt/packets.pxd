cimport cython

from dmst_core._engine.records cimport record

cdef int _RETAIN, _QOS, _DUP

@cython.final
cdef class Unpacker:
    cdef bint _v5, _begun
    cdef object _name_of, _on_other
    cdef list _pieces
    cdef Py_ssize_t _missing

    @cython.locals(position=Py_ssize_t, start=Py_ssize_t, end=Py_ssize_t, head=int)
    cpdef feed(self, bytes data, at, deliver)
    @cython.locals(qos=int, topic_end=Py_ssize_t, body=Py_ssize_t, packet_id=int)
    cdef _message(self, int head, bytes data, Py_ssize_t start, Py_ssize_t end, at)

@cython.locals(length=Py_ssize_t, shift=int, digit=int)
cpdef tuple span(bytes data, Py_ssize_t position)
@cython.locals(head=bytearray, length=Py_ssize_t)
cpdef bytes publish_head(bytes topic, Py_ssize_t size, int packet_id, bint retain, bint v5)
cdef _append_two_bytes(bytearray packet, Py_ssize_t number)
