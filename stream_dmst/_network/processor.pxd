cimport cython

from dmst_core._engine.records cimport item, record
from stream_dmst._network.changes cimport PublishedTree
from stream_dmst._network.links.states cimport Edit
from stream_dmst._network.links.table cimport LinkTable

cdef tuple CONTROL_OPS
cdef object Refusal, Update, perf_counter

@cython.final
@cython.no_gc
cdef class Outcome:
    cdef readonly object update, refusal, missing, apply_seconds
    cdef readonly bint stale, ahead

cdef class EventProcessor:
    cdef public object options, epoch, seq, term, lead, acting_roots, steering, objective
    cdef public object _time, _last_event_time, _producers
    cdef public list _journals
    cdef public LinkTable _table
    cdef public PublishedTree _tree
    cdef bint _durable

    @cython.locals(fields=dict, edit=Edit, outcome=Outcome, stale=object)
    cdef _apply(self, event, now)
    cpdef _change_tree(self, Edit edit, now)
    cpdef _record(self, change, cause, now, started)
    @cython.locals(written=list, deleted=list)
    cpdef dict _take_journals(self)
    cdef int _trim_journals(self) except -1
    cpdef dict _head(self, ts, dict totals)

cdef bint _is_any(change) except -1
cdef double _to_nanoseconds(double seconds) noexcept
