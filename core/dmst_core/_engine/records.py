"""Making and reading a named tuple without the Python calls that its class would add."""

from operator import getitem

import cython

if not cython.compiled:  # records.pxd has the twins that C inlines
    record, item = tuple.__new__, getitem
