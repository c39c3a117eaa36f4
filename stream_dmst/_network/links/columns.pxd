cimport cython

cdef int DEFAULT_COST, DOWN, NO_LINK, UNUSED
cdef double NO_TS

@cython.final
cdef class Columns:
    cdef readonly int count, capacity
    cdef readonly list src, dst
    cdef list _keys
    cdef double[::1] _cost
    cdef readonly double[::1] since, ts
    cdef signed char[::1] _cost_is_int
    cdef readonly signed char[::1] state, fresh
    cdef readonly int[::1] flaps
    cdef int[::1] _hash, _chain, _buckets
    cdef int _free

    cpdef int find(self, tuple link_id) except -2
    cdef int add(self, src, dst, key, double since) except -1
    cdef int remove(self, int link) except -1
    cpdef tuple id(self, int link)
    cpdef tuple with_cost(self, int link)
    @cython.locals(whole=cython.longlong)
    cdef object cost(self, int link)
    cdef bint costs(self, int link, double cost) noexcept
    cdef int set_cost(self, int link, cost) except -1
    cdef object _key(self, int link)
    cdef int _set_key(self, int link, key) except -1
    cdef int _append(self) except -1
    cdef int _enter(self, int link) except -1
    @cython.locals(link=int)
    cdef int _double_buckets(self) except -1

@cython.final
cdef class InState:
    cdef Columns _columns
    cdef int _state

cdef int _hash_of(src, dst, key) except -1
