"""A running sum of costs that never drifts."""

from math import fsum

import cython

from dmst_core._engine.arrays import extended, floats

if not cython.compiled:
    from math import fabs


class Total:
    """An exact sum, held as floats whose bits do not overlap (Shewchuk's expansions)."""

    def __init__(self) -> None:
        self._parts = floats(8)
        self._count = 0
        self._float_count = 0

    def add(self, cost: float, is_int: int, sign: int) -> None:
        if not is_int:
            self._float_count += sign
        carry = sign * cost
        kept = 0
        for index in range(self._count):
            part = self._parts[index]
            if fabs(carry) < fabs(part):
                carry, part = part, carry
            rounded = carry + part
            lost = part - (rounded - carry)
            if lost != 0:
                self._parts[kept] = lost
                kept += 1
            carry = rounded
        if kept == len(self._parts):
            self._parts = extended(self._parts, 2 * kept)
        self._parts[kept] = carry
        self._count = kept + 1

    def value(self) -> float:
        """An `int` if every cost in the sum is one; else the nearest `float`."""
        if self._count == 1:
            if self._float_count:
                return self._parts[0]
            return int(self._parts[0])
        parts = [self._parts[index] for index in range(self._count)]
        return fsum(parts) if self._float_count else sum(map(int, parts))
