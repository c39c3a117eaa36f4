from cpython.object cimport PyObject, PyTypeObject

cdef inline object record(kind, tuple fields):
    arguments = (fields,)
    return (<PyTypeObject*>tuple).tp_new(<type>kind, <PyObject*>arguments, NULL)

cdef inline object item(row, Py_ssize_t index):
    if isinstance(row, tuple) and 0 <= index < len(<tuple>row):
        return (<tuple>row)[index]
    return row[index]
