cimport cython

@cython.locals(number=object)
cpdef object checked_cost(cost)
cpdef bint is_graph(links) except -1
cpdef object graph_nodes(links)
cpdef object link_fields(link)
cpdef list checked_links(links)
cpdef tuple link_name(link)
