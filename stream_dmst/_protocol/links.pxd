from dmst_core._engine.records cimport item

cpdef tuple identity(link)
