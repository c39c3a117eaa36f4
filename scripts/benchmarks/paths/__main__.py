"""Time shallow trees and failover, and show what a bound on the stretch costs.

All times are CPU time. Every answer that is timed is checked against its peer's.
"""

import argparse

from benchmarks.paths import failover, shallow
from benchmarks.tables import print_table
from dmst_core import COMPILED

TABLES = {
    "updates": shallow.updates,
    "depths": shallow.depths,
    "failover": failover.reports,
    "nodes": failover.node_reports,
}

parser = argparse.ArgumentParser(prog="scripts/bench-paths", description=__doc__)
parser.add_argument("--only", choices=TABLES, action="append", help="a table (default: all)")
names = parser.parse_args().only or TABLES
if not COMPILED:
    raise SystemExit("The engine is not compiled.")
for name in names:
    rows = TABLES[name]()
    print_table(next(rows), rows)
