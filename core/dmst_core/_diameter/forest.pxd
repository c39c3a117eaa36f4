cimport cython

from dmst_core._diameter.heaps cimport Heaps
from dmst_core._diameter.sets cimport Sets
from dmst_core._diameter.walk cimport Walk
from dmst_core._engine.adjacency cimport Adjacency
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.total cimport Total

cdef int NONE

cdef Adjacency _no_arcs()

@cython.final
cdef class Forest:
    cdef readonly double clock
    cdef readonly signed char[::1] in_tree
    cdef readonly double[::1] rank
    cdef int[::1] _ends, _precedence, _part
    cdef double[::1] _cost, _width, _reach
    cdef signed char[::1] _whole, _swapped, _loose
    cdef Total _total
    cdef Adjacency _graph, _tree
    cdef Walk _walk
    cdef Heaps _arcs, _pieces
    cdef Stack _touched, _moved
    cdef int _loose_count, _newest
    cdef double _diameter

    cpdef add(self, int edge, int tail, int head, cost, int precedence)
    cpdef remove(self, int edge)
    cpdef reprice(self, int edge, cost)
    cpdef cut(self, int edge)
    @cython.locals(edge=int, oldest=double)
    cpdef reinstate(self, dict ranks)
    cpdef set_tree(self, const signed char[::1] chosen)
    cpdef swap(self, int failed, int replacement, double diameter)
    @cython.locals(arc=int)
    cdef bint _attach_leaf(self) except -1
    cdef _join_pieces(self)
    cdef void _survey(self, int vertex) noexcept
    cdef _grow(self, int piece)
    cdef int _take_in(self, int piece, int queue) noexcept
    cdef _choose(self, int edge)
    cdef _link(self, int edge)
    cdef _unlink(self, int edge)
    cdef _note_move(self, int edge, int sign)
    cdef _price(self, int edge, cost)
    cdef _touch(self, int edge)
    cdef _enter(self, Adjacency arcs, int edge)
    cdef void _leave(self, Adjacency arcs, int edge) noexcept
    cdef void _weigh(self, Adjacency arcs, int edge) noexcept
    cdef _reserve_vertices(self, int count)
    cdef _reserve_edges(self, int count)
