cimport cython

from dmst_core._engine.adjacency cimport Adjacency
from dmst_core._engine.atree cimport ATree
from dmst_core._engine.expansion cimport Expansion
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.whole cimport solve_graph

cdef int NONE, KEPT_DEGREE, FILTER_ROUNDS, SAMPLE
cdef double INF

@cython.final
cdef class Selection:
    cdef int[::1] edge, tail, head
    cdef double[::1] cost
    cdef Py_ssize_t count

    cdef inline void add(self, int edge, int tail, int head, double cost) noexcept
    cdef Graph graph(self, int vertex_count)

@cython.locals(tree=object, number=object)
cpdef object tree_from(int root, int vertex_count, tail, head, cost)
@cython.locals(limit=double[::1], edge=Py_ssize_t, vertex=int, kept=Selection, expansion=Expansion,
               tree=int[::1])
cdef object _filtered(int root, Py_ssize_t vertex_count, const int[::1] tail, const int[::1] head,
                    const double[::1] cost)
cdef bint _lift_limits(double[::1] limit, ATree atree, int root) except -1
@cython.locals(edge=int, far=int)
cdef bint _is_scattered(Graph graph) except -1
@cython.locals(index=int)
cdef list _sample(Py_ssize_t count)
@cython.locals(number=int[::1], order=int[::1], found=int, unseen=int, place=int, slot=int,
               start=int, tail=int)
cdef object _breadth_first(Graph graph)
cdef object _renumbered(int root, Graph graph, const int[::1] number)
@cython.locals(old_start=int[::1], degree=int[::1], old_slot=int[::1], weight=double[::1],
               vertex=Py_ssize_t, index=int, used=int)
cdef int _reorder(Adjacency incoming, const int[::1] number) except -1
@cython.locals(found=int[::1], index=Py_ssize_t)
cdef int[::1] _looked_up(const int[::1] keys, const int[::1] values)
