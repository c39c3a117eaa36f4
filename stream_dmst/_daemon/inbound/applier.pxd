cimport cython

from stream_dmst._daemon.inbound.batch cimport Batch

cdef object perf_counter

@cython.final
cdef class Applier:
    cdef readonly object live
    cdef readonly Batch batch
    cdef object _metrics, _arrivals, _add
