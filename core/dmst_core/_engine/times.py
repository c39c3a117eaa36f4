"""Times on a growth's clock, which are also the dual values.

A `Time` is a pair, compared in order: a cost, then a count of moved links that breaks ties. It is
held as a complex number, which C and Python both add and subtract part by part, so `time.real` is
its cost. Make one with `span(cost, moves)`, and compare two with `earlier`.
"""

import math

import cython

COMPILED = bool(cython.compiled)
NEVER = complex(math.inf, 0)
EARLIEST = complex(-math.inf, 0)

if not cython.compiled:  # times.pxd has the twins that C inlines
    Time = complex
    span = complex

    def earlier(first: Time, second: Time) -> bool:
        return (first.real, first.imag) < (second.real, second.imag)


def times(count: int = 0) -> list[Time]:
    """An array of times, to be written before it is read."""
    return cython.view.array((max(count, 1),), 16, "Zd") if cython.compiled else [NEVER] * count


def extended_times(old: list[Time], count: int) -> list[Time]:
    new = times(count)
    for index in range(min(len(old), count)):
        new[index] = old[index]
    return new
