cimport cython

from dmst_core._engine.adjacency cimport Adjacency
from dmst_core._engine.atree cimport ATree
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.times cimport Time, earlier, span

cdef int NONE, SCANS_BEFORE_SORTING, FEW_EDGES
cdef double INF
cdef Time NEVER

@cython.final
cdef class Heaps:
    cdef ATree atree
    cdef Graph graph
    cdef Adjacency _incoming
    cdef Time time
    cdef int tail, _opened_count
    cdef double[::1] _barrier
    cdef dict _sorted
    cdef int[::1] group, _opened, _ring, _heap, _child, _sibling, _best, _best_tail
    cdef Time[::1] _key
    cdef signed char[::1] _scans

    cdef reserve(self, int count)
    cdef int first_choice(self, int vertex) noexcept
    cdef int cheapest(self, int growth) except -2
    cdef merge(self, int growth, Stack cycle, int start)
    cdef int close(self) except -1
    cdef int _open(self, int growth) except -1
    cdef void _meld(self, int member, int growth) noexcept
    cdef int _take_gathered(self, int growth) except -1
    cdef inline int _choose(self, int vertex, int growth) except -1
    @cython.locals(slot=Py_ssize_t)
    cdef inline bint _take_equal(self, int vertex, int growth) noexcept
    cdef inline void _insert(self, int vertex, int growth) noexcept
    @cython.locals(moves=int)
    cdef inline Time _length(self, int slot) noexcept
    cdef inline bint _is_outside(self, int tail, int growth) noexcept
    @cython.locals(start=Py_ssize_t, stop=Py_ssize_t, best=Py_ssize_t, slot=Py_ssize_t,
                   least=double, weight=double, is_inside=Py_ssize_t)
    cdef inline int _scan(self, int vertex, int growth) noexcept
    @cython.locals(is_tied=int, candidates=int)
    cdef inline bint _needs_full_scan(self, int best, int start, int stop) noexcept
    cdef int _scan_many(self, int start, int stop, int growth) noexcept
    @cython.locals(slot=int, slots=list)
    cdef int _next_sorted(self, int vertex, int growth) except -2
    @cython.locals(swap=int)
    cdef inline int _link(self, int first, int second) noexcept
    cdef int _pair_up(self, int child) noexcept
