cimport cython

from dmst_core._detours.prices cimport Prices
from dmst_core._detours.search cimport Search
from dmst_core._engine.link_table cimport LinkTable

cdef int NONE
cdef double INF

@cython.final
cdef class Detours:
    cdef object _tree
    cdef LinkTable _table
    cdef Prices _prices
    cdef Search _search
    cdef list _made

    @cython.locals(edge=int)
    cdef list _links(self, list edges)
