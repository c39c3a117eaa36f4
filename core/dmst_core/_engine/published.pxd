cimport cython

from dmst_core._engine.link_table cimport LinkTable
from dmst_core._engine.records cimport record
from dmst_core._engine.solver cimport Solver
from dmst_core._engine.total cimport Total

cdef int NONE

@cython.final
cdef class Published:
    cdef LinkTable table
    cdef readonly int[::1] edge
    cdef readonly list link
    cdef readonly dict cut_off
    cdef int[::1] lost_tail
    cdef double[::1] _cost
    cdef signed char[::1] _is_int, _is_cut_off
    cdef Total total

    cdef int make_room(self) except -1
    @cython.locals(tail=int, head=int)
    cdef void note_loss(self, int edge) noexcept
    @cython.locals(added=list, removed=list, updated=list, cut_off=list, restored=list,
                   is_cut_off=bint)
    cdef object compare(self, Solver solver, bint follow)
    cdef int _follow(self, int vertex, int edge, link) except -1
    @cython.locals(hops=int[::1], deepest=int, vertex=int, count=int)
    cdef int depth(self) except -1
    cdef int mark(self, int vertex, bint is_cut_off) except -1
