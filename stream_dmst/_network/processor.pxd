cimport cython

from stream_dmst._network.changes cimport PublishedTree
from stream_dmst._network.links.states cimport Edit
from stream_dmst._network.links.table cimport LinkTable

cdef class EventProcessor:
    cdef public object options, epoch, seq, term, lead, acting_roots, steering, objective
    cdef public object _time, _last_event_time, _producers
    cdef public list _journals
    cdef public LinkTable _table
    cdef public PublishedTree _tree
    cdef bint _durable

    @cython.locals(fields=dict, edit=Edit, missing=object, stale=object)
    cdef _apply(self, event, now)
    cpdef _change_tree(self, Edit edit, now)
    cpdef _record(self, change, cause, now, started)
    cdef int _trim_journals(self) except -1
    cpdef dict _head(self, ts, dict totals)

cdef double _to_nanoseconds(double seconds) noexcept
