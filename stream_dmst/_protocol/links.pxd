cdef item(link, Py_ssize_t index)
cpdef tuple identity(link)
