"""Runs the benchmarks, and prints a table or one JSON object. docs/performance.md has the methods."""

import argparse
import contextlib
import json
import signal
import sys

import real_clock
import virtual_clock

# Each function returns the figure, and in words what it was made from.
BENCHMARKS = {
    "scan_ratio": (virtual_clock.scan_ratio, "<=", 1.25),
    "cycle_744_ms": (virtual_clock.cycle_744_ms, "<=", 40),
    "edge_ratio": (real_clock.edge_ratio, "<=", 2),
    "hostile_ratio": (real_clock.hostile_ratio, "<=", 1.5),
    "cpu_ratio": (real_clock.cpu_ratio, "<=", 3),
    "growth_ratio": (real_clock.growth_ratio, "<=", 1.1),
    "private_kib": (real_clock.private_kib, "<=", 4096),
    "control_allocations": (real_clock.control_allocations, "<=", 0),
    "sim_speedup": (real_clock.sim_speedup, ">=", 2000),
}
# In the table only.
EXTRAS = {
    "links_ratio": (virtual_clock.links_ratio, None, None),
    "interlock_hold_ms": (virtual_clock.interlock_hold_ms, None, None),
}
ALL = BENCHMARKS | EXTRAS


def parse_arguments():
    parser = argparse.ArgumentParser(prog="scripts/bench", allow_abbrev=False,
                                     description="Builds a release and measures it.")
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the table")
    parser.add_argument("--check", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("keys", nargs="*", metavar="KEY", help="only these: " + ", ".join(ALL))
    arguments = parser.parse_args()
    for key in arguments.keys:
        if key not in ALL:
            parser.error(f"there is no benchmark {key}; see --help")
    return arguments


def measure(key, function):
    """A benchmark that fails has no figure, and does not stop the others."""
    print(f"==> Measuring {key}", file=sys.stderr, flush=True)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            value, detail = function()
    except Exception as error:
        print(f"{key} failed: {error!r}", file=sys.stderr)
        return None, "see the error above"
    return round(value, 3), detail


def row(key, value, detail):
    _, relation, bound = ALL[key]
    if value is None:
        return key, "-", "", "FAILED", detail
    if relation is None:
        return key, f"{value:g}", "", "", detail
    met = value <= bound if relation == "<=" else value >= bound
    return key, f"{value:g}", f"{relation} {bound}", "met" if met else "MISSED", detail


def main():
    arguments = parse_arguments()
    if arguments.check:
        return 0
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))

    keys = arguments.keys or (BENCHMARKS if arguments.json else ALL)
    results = {key: measure(key, ALL[key][0]) for key in keys}
    rows = [("Key", "Figure", "Target", "", "From"), *(row(key, *result) for key, result in results.items())]
    table = sys.stderr if arguments.json else sys.stdout
    for cells in rows:
        print("{:<20} {:>8}  {:<8} {:<7} {}".format(*cells), file=table)
    if arguments.json:
        print(json.dumps({key: value for key, (value, _) in results.items()}))
    return 1 if any(value is None for value, _ in results.values()) else 0


if __name__ == "__main__":
    sys.exit(main())
