cimport cython
from libc.math cimport fabs

from dmst_core._engine.atree cimport ATree
from dmst_core._engine.contraction cimport Contractor
from dmst_core._engine.expansion cimport Expansion
from dmst_core._engine.graph cimport Graph

cdef int NONE
cdef double MAX_COST

cpdef Expansion solve_whole(int vertex_count, tail, head, cost, int root)
cdef Expansion solve_graph(Graph graph, int root)
cpdef check_edges(int vertex_count, const int[::1] tail, const int[::1] head,
                  const double[::1] cost)
