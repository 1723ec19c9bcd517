"""Every single fault under equipment that ignores every limit, over a grid of currents and control periods.
Each run is a row of `bmsim fmea`, on a pack that connects by itself."""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product

from fmea_table import Row, analyse
from tracing import EXAMPLES, Pack, print_table

HAZARDS = ("overcharge", "over-discharge", "charge in frost")


@dataclass(frozen=True)
class Point:
    hours: int  # the current is the capacity over these
    period: str
    watch: str


@dataclass(frozen=True)
class Job:
    example: str
    point: Point
    fault: str
    hazard: str

    def run(self) -> list[Row]:
        pack = Pack(self.example)
        current_a = min(pack.number("pack", "capacity") / self.point.hours,
                        pack.number("pack", "charge_current"))
        return analyse(self.example, "--only", f"{self.fault} | {self.hazard}", "--current", f"{current_a}A",
                       "--watch", self.point.watch,
                       settings=["pack.auto_connect=yes", f"pack.period={self.point.period}"])


POINTS = [Point(3, "100ms", "25min"), Point(3, "5s", "2h"), Point(50, "1s", "6h"), Point(600, "5s", "30h")]

QUICK_JOBS = [
    *(Job("house-16s", Point(3, "1s", "25min"), fault, hazard)
      for fault, hazard in product(("is broken", "reads reversed", "reads zero", "driver shorts"), HAZARDS)),
    *(Job("ebike-13s", Point(3, "5s", "40min"), "reads reversed", hazard) for hazard in HAZARDS),
    Job("house-16s", Point(600, "5s", "15h"), "is broken", "over-discharge"),
    Job("house-16s", Point(50, "5s", "1h"), "is broken", "charge in frost"),
]


def worst(rows: list[Row], hazard: str) -> str:
    values = [re.sub("( of the|,).*", "", row.worst) for row in rows if row.hazard == hazard]
    pick = min if hazard == "over-discharge" else max
    return pick(values, key=lambda value: float(value.split()[0]), default="-")


def most_breaks(rows: list[Row]) -> str:
    """The table gives them from two on."""
    counts = [int(count) for row in rows for count in re.findall(r"(\d+) breaks", row.worst)]
    return str(max(counts)) if counts else "0 or 1"


def summarize(example: str, point: Point, rows: list[Row]) -> list[str]:
    owed = [row for row in rows if not row.needs()]
    return [example, f"C/{point.hours}, {point.period}, {point.watch}", str(len(rows)),
            str(len(rows) - len(owed)), str(sum(row.is_missed() for row in rows)),
            *(worst(owed, hazard) for hazard in HAZARDS), most_breaks(owed)]


def check_grid(examples: list[str], fault: str, quick: bool) -> bool:
    """The worst values leave out the runs whose harm is beyond software."""
    jobs = QUICK_JOBS if quick else [
        Job(example, point, fault, hazard)
        for example, point, hazard in product(examples or EXAMPLES, POINTS, HAZARDS)]
    groups: dict[tuple[str, Point], list[Row]] = {}
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for job, rows in zip(jobs, pool.map(Job.run, jobs)):
            groups.setdefault((job.example, job.point), []).extend(rows)
            for row in filter(Row.is_missed, rows):
                print(f"C/{job.point.hours} | {job.point.period} | {row}", file=sys.stderr)

    print_table(["Pack", "Current, period, length", "Runs", "Beyond software", "Missed", "Highest cell",
                 "Lowest cell", "Frozen charge", "Breaks"],
                [summarize(*key, rows) for key, rows in groups.items()])
    return not any(row.is_missed() for rows in groups.values() for row in rows)
