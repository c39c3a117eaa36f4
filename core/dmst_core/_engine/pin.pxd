cimport cython

from dmst_core._engine.adjacency cimport Adjacency
from dmst_core._engine.atree cimport ATree
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.contraction cimport Contractor
from dmst_core._engine.expansion cimport Expansion
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.root_search cimport RootSearch
from dmst_core._engine.times cimport Time, earlier

cdef int NONE, AWAY_VISITS, FULL_CREDIT, CHANGES_TO_FILL, MOST_REASONS, REPAIR_VISITS
cdef double INF

@cython.final
cdef class Pin:
    cdef Contractor contractor
    cdef Expansion expansion
    cdef ATree atree
    cdef Graph graph
    cdef readonly int root
    cdef bint is_enabled, _has_proof
    cdef RootSearch _search
    cdef Stack _late
    cdef Time[::1] _deadline
    cdef int _smallest_source, _candidate, _candidate_size, _reasons_needed
    cdef double _undone_share, _reasons
    cdef long long _credit, _graph_size, _visits_away, _earned, _began

    cdef void note_source(self, int vertex) noexcept
    @cython.locals(undone=int, is_unfinished=bint)
    cdef consider(self, long long edge_count)
    cdef void forget_proof(self) noexcept
    cdef int note_lighter(self, int edge) except -1
    cdef void note_heavier(self, int edge) noexcept
    cdef int note_touched(self) except -1
    cdef bint is_proven(self) noexcept
    cdef int search(self) except -1
    cdef int _remove(self) except -1
    cdef int _move_to(self, int root) except -1
    cdef int _set_deadlines(self) except -1
    cdef void _limit_heads(self, Adjacency edges, int vertex) noexcept
    cdef void _limit_head(self, int edge) noexcept
    cdef inline _pass_up(self, int growth)
    cdef inline bint _is_late(self, int top) noexcept
