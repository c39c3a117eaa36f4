cimport cython

from dmst_core._diameter.sets cimport Sets
from dmst_core._frontier cimport Frontier

cdef int NONE
cdef double INF

@cython.final
cdef class Prices:
    cdef int[::1] tail, head, place, parent, into, candidate, candidate_count, first, spare
    cdef double[::1] price, tree_price, surplus, _surplus_of
    cdef Py_ssize_t most_candidates

    @cython.locals(root=int, vertex=int, place=int, edge=int)
    cdef _lay_out(self, int[::1] into)
    @cython.locals(queue=Frontier, spares=int[::1])
    cdef _spares_by(self, double[::1] key)
    @cython.locals(leader=int[::1], size=int[::1], joined_at=double[::1], queue=Frontier,
                   vertex=int, one=int, other=int, highest=double)
    cdef _find_surpluses(self, int[::1] spares)
    @cython.locals(full=Sets, one=int, other=int)
    cdef _find_candidates(self, int[::1] by_price)
    cdef _group_by_head(self, int[::1] by_surplus)
