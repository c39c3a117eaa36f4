cimport cython
from libc.math cimport fabs, floor

from dmst_core._engine.containers cimport Stack
from dmst_core._engine.link_table cimport LinkTable
from dmst_core._engine.published cimport Published
from dmst_core._engine.solver cimport Solver

cdef int NONE, SPARE_VISITS
cdef double NOTHING

@cython.final
cdef class Ties:
    cdef Solver solver
    cdef Published published
    cdef LinkTable table
    cdef Stack _stale

    @cython.locals(in_tree=bint)
    cdef int prefer_tree(self) except -1
    @cython.locals(all_matter=bint)
    cdef run(self, bint thorough)
    cdef int _settle(self) except -1
    @cython.locals(preferred=cython.schar[::1], heads=int[::1], published=int[::1],
                   edge=int, vertex=int)
    cdef int _correct_all(self) except -1
    cdef int _correct(self, int edge) except -1
    cdef int _find_stale(self) except -1
    cdef bint _saves_nothing(self) noexcept
    cdef bint _may_tie(self, int edge) noexcept
