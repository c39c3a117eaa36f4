cdef int _BATCH_ROWS

cdef class Scanner:
    cdef object _database
    cdef list _rows, _checksums
