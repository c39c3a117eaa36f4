cimport cython

from dmst_core._engine.atree cimport ATree
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.contraction cimport Contractor
from dmst_core._engine.expansion cimport Expansion
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.link_table cimport LinkTable
from dmst_core._engine.pin cimport Pin
from dmst_core._engine.reach cimport Reach
from dmst_core._engine.repair cimport Repair
from dmst_core._engine.times cimport earlier, span

cdef int NONE
cdef double INACTIVE

@cython.final
cdef class Solver:
    cdef readonly LinkTable table
    cdef readonly int root_count
    cdef readonly Graph graph
    cdef readonly ATree atree
    cdef readonly Expansion expansion
    cdef readonly Pin pin
    cdef Contractor _contractor
    cdef Repair _repair
    cdef Reach _reach
    cdef Stack _border
    cdef long long _began
    cdef bint _deferring, _tree_is_broken

    cdef int solve(self) except -1
    cdef int make_room(self, int vertex) except -1
    cdef void begin(self) noexcept
    cdef long long work(self) noexcept
    cdef int add(self, int edge) except -1
    @cython.locals(new=int)
    cdef add_cable(self, int edge, int reverse)
    cdef int update_weight(self, int edge) except -1
    cdef int remove(self, int edge) except -1
    cdef bint remove_cable(self, int edge, int reverse) except -1
    cdef int settle(self) except -1
    cdef bint check_root(self) except -1
    cdef bint defers_large_contraction(self) noexcept
    cdef int relax_plateau(self) except -1
    cdef int _try_to_settle(self) except -1
    cdef int _expand(self) except -1
    cdef int _defer(self, int growth) except -1
    cdef int _follow_table(self) except -1
    cdef bint _lies_within_growth(self, int edge) noexcept
    cdef bint _would_be_selected(self, int edge) noexcept
    cdef bint _joins_sources(self, int edge) noexcept
    cdef bint _is_worth_postponing(self, int edge) noexcept
    cdef int _postpone(self, int edge) except -2
    cdef double _weight(self, int edge) noexcept
    cdef _set_weight(self, int edge, double weight)
    cdef _repair_edge(self, int edge, int reverse)
    cdef int _cut_off_region(self) except -1
    @cython.locals(growth=int, enters_here=bint)
    cdef bint _is_entered_through_region(self) noexcept
    cdef int _restore_region(self) except -1
    cdef int _find_border(self) except -1
    cdef void _deactivate(self, int vertex) noexcept
