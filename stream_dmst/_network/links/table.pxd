cimport cython

from stream_dmst._network.links.columns cimport Columns
from stream_dmst._network.links.nodes cimport Nodes
from stream_dmst._network.links.rows cimport Rows
from stream_dmst._network.links.states cimport Edit, LinkStates

cdef int DOWN, USABLE, NO_LINK, PRICED
cdef double NO_TS

@cython.final
cdef class LinkTable:
    cdef object _max_links, _max_nodes, _lateness
    cdef LinkStates _states
    cdef Columns _columns
    cdef Nodes _nodes
    cdef Rows _rows
    cdef double _latest
    cdef readonly object marks, overtakers, dirty_links, dirty_nodes, link_row, idle_row

    @cython.locals(edit=Edit, falling=object)
    cpdef Edit apply(self, event, ts, now)
    @cython.locals(stamp=double, link=int)
    cdef int _move(self, dict rising, falling, ts, int fresh, double now, Edit edit) except -1
    @cython.locals(link=int)
    cdef Edit _expire(self, list links, double now)
    @cython.locals(is_listed=cython.schar[::1], link=int)
    cdef list _all_but(self, dict listed)
    cdef bint _may_be_late(self, ts) except -1
    @cython.locals(link=int)
    cdef int _check_room(self, dict rising, int falling) except -1
