cimport cython

from stream_dmst._network.links.columns cimport Columns
from stream_dmst._network.links.dead_links cimport DeadLinks
from stream_dmst._network.links.deadlines cimport Deadlines
from stream_dmst._network.links.nodes cimport Nodes

cdef int DOWN, HELD, USABLE, NO_LINK, AS_SRC, AS_DST, MAX_FLAPS, HAS_COST
cdef double NO_TS

@cython.final
@cython.no_gc
cdef class Edit:
    cdef public dict cause
    cdef public list links, removed, nodes, forgotten
    cdef public bint stale

@cython.final
cdef class LinkStates:
    cdef object _options, _max_dead
    cdef bint _holds_down
    cdef double _flap_reset, _memory
    cdef public double lead
    cdef readonly Columns columns
    cdef readonly Nodes nodes
    cdef readonly Deadlines expiries, releases
    cdef readonly DeadLinks dead
    cdef readonly object overtakers, listings
    cdef readonly dict dirty

    cpdef int up_count(self) except -1
    @cython.locals(changed=bint)
    cdef int bring_up(
        self, int link, tuple link_id, tuple cost_and_ttl, double ts, int fresh, double now, Edit edit
    ) except -1
    cdef void take_down(self, tuple link_id, double ts, int fresh, double now, Edit edit)
    cdef int release(self, int link, double now, Edit edit) except -1
    cdef int enter(self, int link, int state) except -1
    cdef int move(self, int link, int state, double now, Edit edit) except -1
    cdef int bring_up_as(self, int link, int state, Edit edit) except -1
    cdef int hold(self, int link, double since) except -1
    cdef int add_dead(self, int link) except -1
    cdef int forget(self, int link) except -1
    cdef int _return_from_down(self, int link, double now, Edit edit) except -1
    cdef int _go_down(self, int link, double now, Edit edit) except -1
