cimport cython

cdef int NONE
cdef double INACTIVE

@cython.final
cdef class Adjacency:
    cdef readonly int[::1] start, degree, edge, other, slot_of
    cdef readonly double[::1] weight
    cdef readonly signed char[::1] preferred
    cdef int[::1] _room
    cdef Py_ssize_t _used
    cdef bint _weighted

    @cython.locals(free=int[::1], edge=Py_ssize_t, vertex=int, slot=int, other=int)
    cdef fill(self, const int[::1] ends, const int[::1] others, const double[::1] weights,
              bint editable)
    cdef reserve(self, int vertex_count)
    cdef int add(self, int vertex, int edge, int other) except -1
    cdef void remove(self, int vertex, int edge) noexcept
    cdef list edges_of(self, int vertex)
    cdef void _move(self, int old, int new) noexcept
    cdef _make_room(self, int vertex)
    cdef _lay_out(self, bint editable)
    @cython.locals(old_start=int[::1], old_edge=int[::1], old_other=int[::1],
                   old_weight=double[::1], old_preferred=cython.schar[::1])
    cdef _pack(self)
