cimport cython

from dmst_core._engine.records cimport record

cdef object _INT64, MAX_COST, UNSET, ListedLink, astuple, Event, FRESH
cdef tuple OPS

cpdef checked_name(value, field)
@cython.locals(fields=dict, links=dict)
cdef _event(dict data, limits, source)
cdef _read_optional(dict data, dict fields)
cdef dict _plain(data)
cdef _read_link(dict data, dict fields, dict links, bint up)
cdef _read_replace(dict data, dict fields, dict links, limits)
@cython.locals(key=object)
cdef _read_listed(link, all_src, all_dst, all_ttl, dict links)
cdef bint _is_number(value)
cdef _cost(value)
cdef _both(value)
cdef _ttl(value)
@cython.locals(level=list, below=list)
cdef bint _is_deeper(data, limit) except -1
