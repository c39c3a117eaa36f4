cimport cython

from dmst_core._engine.atree cimport ATree
from dmst_core._engine.chain cimport Chain
from dmst_core._engine.contraction cimport Contractor
from dmst_core._engine.growth_repair cimport GAVE_UP, NEW_END, SAME_END, GrowthRepair
from dmst_core._engine.times cimport Time, earlier

cdef int NONE, LONGEST_CHAIN

@cython.final
cdef class Repair:
    cdef Contractor contractor
    cdef ATree atree
    cdef Chain _chain
    cdef GrowthRepair _growth_repair

    cdef reserve(self, int count)
    cdef int run(self, int edge, int reverse, double degree, double allowance) except -1
    cdef int _repair_outwards(self, int growth) except -1
    cdef void trust_above(self) noexcept
    cdef int _give_up(self, int growth, int child) except -1
    cdef _choose_root(self, int source)
