cimport cython

from stream_dmst._network.links.columns cimport Columns
from stream_dmst._network.links.states cimport Edit, LinkStates

cdef int DOWN, HELD, USABLE, UNUSED, NO_LINK
cdef double NO_TS

@cython.final
cdef class Rows:
    cdef LinkStates _states

    @cython.locals(states=LinkStates, columns=Columns, ts=object, expires=object)
    cpdef tuple link(self, tuple link_id)
    @cython.locals(states=LinkStates, columns=Columns, state=int, since=double)
    cdef double load(self, links, idle_nodes, double now) except? -1
    @cython.locals(states=LinkStates, columns=Columns, link=int, state=int, since=double)
    cdef double follow_links(self, delta, double now, Edit edit) except? -1
    cdef int follow_idle_nodes(self, delta, double now, Edit edit) except -1
    @cython.locals(states=LinkStates, columns=Columns, link=int)
    cdef int mark_times_dirty(self) except -1
