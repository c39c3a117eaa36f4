cimport cython

from dmst_core._engine.ties cimport Ties
from dmst_core._engine.link_table cimport LinkTable
from dmst_core._engine.published cimport Published
from dmst_core._engine.solver cimport Solver
from dmst_core._links cimport (
    checked_cost, checked_links, graph_nodes, is_graph, link_fields, link_name
)

cdef int NONE, FEW_LINKS

cdef class DynamicTree:
    cdef object __weakref__
    cdef LinkTable _table
    cdef readonly Published _published
    cdef readonly Solver _solver
    cdef Ties _ties
    cdef int _root_count
    cdef bint _needs_fresh_solve

    cdef int _load(self, links) except -1
    cdef int _vertex(self, node) except -1
    cdef int _find(self, src, dst, key) except -2
    cdef dict _find_all(self, links)
    @cython.locals(number=double, is_new=bint)
    cdef int _put(self, src, dst, cost, key) except -2
    @cython.locals(tail=int, head=int, edge=int, reverse=int)
    cdef bint _add_cable(self, there, back) except -1
    @cython.locals(edge=int, reverse=int)
    cdef bint _remove_cable(self, list edges) except -1
    @cython.locals(tail=int, head=int)
    cdef bint _was_in_tree(self, link) except -1
    cdef list _large_into_small_first(self, list links)
    cdef int _part_size(self, node) except -1
    cdef object _preview(self, list links, list to_remove)
    cdef int _turn_to_drop(self, int edge) noexcept
    @cython.locals(edge=int, turn=int, remaining=Py_ssize_t, waiting=list)
    cdef int _drop_all(self, list edges, bint in_solver_only) except -1
    cdef int _drop(self, int edge) except -1
    cdef int _forget(self, int edge) except -1
    cdef int _consider_fresh_solve(self, Py_ssize_t remaining) except -1
    cdef object _finish(self)
    cdef object _solve_again(self)
