cimport cython

from dmst_core._engine.edge_queue cimport EdgeQueue
from dmst_core._engine.atree cimport ATree
from dmst_core._engine.chain cimport Chain
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.times cimport Time, earlier, span

cdef int NONE, OFFER_VISITS
cdef double INF
cdef Time NEVER

@cython.final
cdef class Offers:
    cdef Chain chain
    cdef ATree atree
    cdef Graph graph
    cdef EdgeQueue queue
    cdef int _growth
    cdef bint _is_top
    cdef long long[::1] _in_piece
    cdef long long _stamp

    cdef reserve(self, int count)
    cdef void begin(self, int growth) noexcept
    cdef Time fires_at(self, int edge) noexcept
    cdef int offer_changed(self) except -1
    cdef int offer_reverse(self) except -1
    cdef int offer_edges_into(self, int piece) except -1
    cdef bint offer_edges_from_loose(self) except -1
    cdef void _mark_gathered(self) noexcept
    cdef inline Time _fires_into(self, int edge, int entered) noexcept
    cdef inline int _offer_edge(self, int edge, int tail, int head) except -1
    @cython.locals(is_selected=bint)
    cdef _offer(self, int edge, int tail, int entered, Time time)
