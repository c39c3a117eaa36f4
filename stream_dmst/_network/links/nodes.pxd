cimport cython

cdef int NO_END

@cython.final
cdef class Node:
    cdef str name
    cdef int first, last

@cython.final
cdef class Nodes:
    cdef object _forget_after
    cdef readonly dict known, idle_since
    cdef readonly object timers
    cdef readonly set dirty
    cdef int[::1] _next, _previous

    @cython.locals(node=Node)
    cdef bint is_new(self, name) except -1
    cdef void _join(self, Node node, int before, int after) noexcept
    cdef Node _add(self, name)
    @cython.locals(node=Node, end=int)
    cpdef list links_at(self, name, int role)
    @cython.locals(node=Node, end=int)
    cdef str attach(self, name, int link, int role)
    @cython.locals(node=Node, end=int)
    cdef int detach(self, name, int link, int role, double now) except -1
