cimport cython

from dmst_core._engine.records cimport item

@cython.locals(moved=dict, parents=dict, moved_above=dict, trail=list, rounds=list, count=int,
               child_end=int, parent_end=int)
cpdef tuple root_first(added, link_above, bint inward=*)
@cython.locals(parents=dict, climbers=list, seen=set, turn=Py_ssize_t, may_be_left=int)
cdef dict _joined(dict moved, link_above, int parent_end)
