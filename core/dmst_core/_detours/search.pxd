cimport cython

from dmst_core._detours.prices cimport Prices
from dmst_core._frontier cimport Frontier

cdef double INF

@cython.final
cdef class Half:
    cdef Frontier frontier
    cdef double[::1] cost
    cdef int[::1] moves, edge, previous
    cdef long long[::1] _offered
    cdef long long _stamp

    cdef void begin(self, int vertex) noexcept
    cdef inline bint has(self, int vertex) noexcept
    @cython.locals(cost=double, moves=int)
    cdef inline void offer(self, int vertex, int previous, int edge, double rise) noexcept
    cdef list edges_to(self, int vertex)

@cython.final
cdef class Search:
    cdef Prices prices
    cdef Half _forward, _backward
    cdef int[::1] _next_slot, _above
    cdef long long[::1] _settled
    cdef long long _stamp
    cdef double _best, _rest
    cdef int _count, _excluded, _best_moves, _rest_moves, _middle, _middle_replaces

    cdef list run(self, int orphan, int excluded)
    @cython.locals(edge=int, vertex=int, is_tree=bint)
    cdef bint leaves_a_tree(self, list edges) except -1
    cdef void _step_backward(self, int vertex) noexcept
    @cython.locals(prices=Prices, backward=Half, cost=double, moves=int, rise=double)
    cdef void _try_candidates(self, int vertex) noexcept
    cdef void _step_forward(self) noexcept
    @cython.locals(prices=Prices, forward=Half, cost=double, moves=int)
    cdef void _try_spares(self, int vertex, int slot, double surplus) noexcept
    @cython.locals(least=double, moves=int, one=int, other=int)
    cdef void _replace_along_cycle(self, int edge, int head) noexcept
    cdef inline int _unsettled(self, int vertex) noexcept
    cdef inline void _meet(self, int edge, int replaced) noexcept
    cdef inline double _rise(self, int edge, int replaced) noexcept
    cdef inline bint _may_win(self, double cost, int moves) noexcept

cdef inline bint _is_better(double cost, int moves, double other_cost, int other_moves) noexcept
