cimport cython

from stream_dmst._network.links.columns cimport Columns
from stream_dmst._network.links.nodes cimport Nodes
from stream_dmst._network.links.rows cimport Rows
from stream_dmst._network.links.states cimport Edit, LinkStates

cdef int DOWN, USABLE, NO_LINK, FRESH, REDELIVERED, WITH_TS, WITHOUT_TS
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

    @cython.locals(edit=Edit, going_up=dict, going_down=object, stamp=double, fresh=int, index=int, arrival=int)
    cpdef Edit apply(self, event, ts, now)
    @cython.locals(edit=Edit)
    cpdef Edit follow(self, rows, now)
    cdef list _find_all(self, dict links)
    @cython.locals(link=int)
    cdef Edit _expire(self, list links, double now)
    @cython.locals(is_listed=cython.schar[::1], link=int)
    cdef list _all_but(self, list listed)
    cdef bint _may_be_late(self, ts) except -1
    @cython.locals(link=int, index=int, growth=int)
    cdef dict _check_room(self, dict going_up, list found, int going_down)
