cimport cython

from dmst_core._engine.atree cimport ATree
from dmst_core._engine.containers cimport Stack
from dmst_core._engine.graph cimport Graph
from dmst_core._engine.heaps cimport Heaps
from dmst_core._engine.matrix cimport Matrix
from dmst_core._engine.plateaus cimport Plateaus
from dmst_core._engine.times cimport Time, earlier

cdef int NONE
cdef double INF
cdef Time EARLIEST

@cython.final
cdef class Contractor:
    cdef ATree atree
    cdef Graph graph
    cdef bint rooted
    cdef Stack unfinished, _path
    cdef Plateaus plateaus
    cdef Heaps _heaps
    cdef Matrix _matrix
    cdef long long _stamp
    cdef long long[::1] _settled
    cdef int[::1] _place

    cdef reserve(self, int count)
    cdef int decompose(self, int growth) except -1
    cpdef solve(self, const signed char[::1] is_root, Py_ssize_t edge_count)
    cdef finish(self)
    cdef void trust(self, int vertex) noexcept
    cdef inline int _top(self, int vertex) noexcept
    cdef int _grow_path(self, int growth) except -1
    cdef bint _select(self, int growth) except -1
    @cython.locals(are_early=bint)
    cdef int _contract(self, int start) except -1
    cdef inline bint _is_better_seed(self, int piece, int other) noexcept
    cdef int _cut_off(self, int growth) except -1
