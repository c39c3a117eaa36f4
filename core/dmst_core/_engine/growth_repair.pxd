cimport cython

from dmst_core._engine.atree cimport ATree
from dmst_core._engine.chain cimport Chain
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.offers cimport Offers
from dmst_core._engine.times cimport Time, earlier

cdef int NONE, SAME_END, NEW_END, GAVE_UP, SCANS_PER_RELEASE, FIRING_VISITS
cdef Time EARLIEST, NEVER

@cython.final
cdef class GrowthRepair:
    cdef Chain chain
    cdef ATree atree
    cdef Graph graph
    cdef Stack _unfinished
    cdef Offers _offers

    cdef reserve(self, int count)
    cdef int run(self, int growth, int child, int child_outcome) except -1
    cdef int _check_child(self, int growth, int child, int outcome) except -1
    cdef bint _release_late(self, int growth) except -1
    cdef bint _offer(self, int growth, int child, int child_outcome) except -1
    cdef int _fire(self, int growth, Time now) except -1
    @cython.locals(was_held=bint)
    cdef bint _absorb_cycle(self, int growth, int edge, Time now) except -1
    @cython.locals(is_early=bint)
    cdef inline bint _stays_early(self, int piece, int growth, Time now) noexcept
    cdef int _end_with(self, int growth, int edge, Time now) except -1
    cdef int _release_from(self, int growth, Time time) except -1
    cdef bint _selected_still_fires(self, int growth) noexcept
    cdef int _resume(self, int growth) except -1
