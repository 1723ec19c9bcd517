"""Runs `bmsim fmea` on an example, and reads the rows of its table."""

import re
import sys
from dataclasses import dataclass
from typing import Iterable

from tracing import example, run


@dataclass
class Row:
    pack: str
    part: str
    fault: str
    hazard: str
    found_by: str
    after: str
    worst: str
    outcome: str

    def title(self) -> str:
        return re.sub("^it ", f"the {self.part} ", re.sub("^its ", f"the {self.part}'s ", self.fault))

    def is_safe(self) -> bool:
        return self.outcome.startswith("Safe")

    def needs(self) -> str:
        """The hardware, where the harm is beyond software."""
        found = re.search(r"beyond software.* It needs (.*), or ", self.outcome)
        return found[1] if found else ""

    def __str__(self) -> str:
        return " | ".join(vars(self).values())

    def is_missed(self) -> bool:
        return not self.is_safe() and not self.needs()


def analyse(name: str, *arguments: object, settings: Iterable[str] = ()) -> list[Row]:
    result = run("bmsim", "fmea", example(name), *arguments, settings=settings)
    if result.returncode != 0:
        sys.exit(f"{name}: {result.stderr.strip()}")
    body = result.stdout.split("| Outcome |\n")[1].splitlines()[1:]
    return [Row(name, *line.strip("| ").split(" | ")) for line in body if line.startswith("|")]
