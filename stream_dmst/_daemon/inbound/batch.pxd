from stream_dmst._network.processor cimport Outcome

cdef class Batch:
    cdef object _live, _publisher, _committer, _tally, _last, _seconds
    cdef bint _coalesced
    cdef list _updates, _ops, _apply_seconds
    cdef public double ends
    cdef readonly list listeners

    cpdef add(self, item, Outcome outcome, message, started)
    cpdef end(self)
    cdef _end_if_no_room(self)
