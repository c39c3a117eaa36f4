cimport cython

from dmst_core._engine.containers cimport Lists
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.times cimport Time, earlier, span

cdef int NONE
cdef Time EARLIEST, NEVER

@cython.final
cdef class ATree:
    cdef readonly Graph graph
    cdef readonly int[::1] owner, size, selected, selected_tail, pull, root
    cdef readonly Time[::1] joined, end
    cdef Time[::1] latest, offset
    cdef Lists members, pulled
    cdef signed char[::1] is_touched, has_moved
    cdef int[::1] touched, gathered
    cdef int touched_count, gathered_count

    cdef reserve(self, int count)
    cpdef int top(self, int vertex) noexcept
    cdef int member_holding(self, int vertex, int growth) noexcept
    cpdef Time offset_in(self, int vertex, int growth) noexcept
    cdef void gather(self, int piece, int growth) noexcept
    cdef void gather_only(self, int piece, int growth) noexcept
    cdef bint is_source(self, int growth) noexcept
    cdef bint relies_on(self, int edge) noexcept
    @cython.locals(growth=int)
    cdef bint selects(self, int edge) noexcept
    @cython.locals(growth=int)
    cdef bint would_select(self, int edge, Time length) noexcept
    @cython.locals(member=int)
    cdef int pulled_by(self, int edge) noexcept
    cdef void select(self, int growth, int edge, int tail, Time time) noexcept
    cdef void make_source(self, int growth) noexcept
    cdef void attach(self, int member, int growth, int pull, Time time) noexcept
    cdef void detach(self, int member) noexcept
    cdef void dissolve(self, int growth) noexcept
    cdef void cut_off(self, int vertex) noexcept
    cdef inline void touch(self, int growth) noexcept
    cdef void _touch_upwards(self, int growth) noexcept
    cdef void _resize(self, int growth, int change) noexcept
