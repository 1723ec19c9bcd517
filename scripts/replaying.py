"""The trials of docs/estimation.md: a log, a start that the estimator is told, and the error against it."""

import csv
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from tempfile import NamedTemporaryFile
from typing import Iterable, Iterator

from tracing import run

TRIALS = ["right start", "wrong start", "mid start", "bad sensor", "plateau"]
SETTLING_S = 900.0
COLUMNS = ["time_s", "current_a", "voltage_v", "temperature_c"]

Row = dict[str, float]


@dataclass
class Run:
    trial: str
    label: str
    rows: list[Row]  # the log's, with the estimate added

    def scored(self) -> list[Row]:
        start_s = self.rows[0]["time_s"] + (0 if self.trial in ("right start", "bad sensor") else SETTLING_S)
        return [row for row in self.rows if row["time_s"] >= start_s]

    def rms(self) -> float:
        return math.sqrt(fmean(error(row) ** 2 for row in self.scored()))

    def coverage(self) -> float:
        return 100 * fmean(abs(error(row)) <= row["soc_uncertainty_percent"] for row in self.scored())

    def uncertainty(self) -> float:
        return fmean(row["soc_uncertainty_percent"] for row in self.scored())


def error(row: Row) -> float:
    return row["soc_percent"] - 100 * row["soc_ref"]


def read_rows(text: str) -> list[Row]:
    return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(text.splitlines())]


def bmscell(*arguments: object) -> str:
    result = run("bmscell", *arguments)
    if result.returncode != 0:
        sys.exit(f"bmscell failed:\n{result.stderr}")
    return result.stdout


def replay(rows: list[Row], model: object, capacity_ah: float, *options: object) -> list[Row]:
    with NamedTemporaryFile("w", suffix=".csv") as log:
        log.write("\n".join([",".join(COLUMNS), *(",".join(str(row[c]) for c in COLUMNS) for row in rows)]))
        log.flush()
        text = bmscell("replay", Path(log.name), "--model", model, "--capacity", capacity_ah,
                       "--positive-current", "charges", *options)
    return [row | estimate for row, estimate in zip(rows, read_rows(text), strict=True)]


def plan(rows: list[Row], capacity_ah: float) -> Iterator[tuple[str, str, list[Row], int | None]]:
    def start_at(soc: float) -> list[Row]:
        return rows[next((i for i, row in enumerate(rows) if row["soc_ref"] <= soc), len(rows)):]

    yield "right start", "full, told 100 %", rows, 100
    yield "wrong start", "full, told 60 %", rows, 60
    for told in 50, 90:
        yield "mid start", f"at 70 %, told {told} %", start_at(0.7), told
    for sign, word in (1, "high"), (-1, "low"):
        biased = [row | {"current_a": row["current_a"] + sign * (capacity_ah + abs(row["current_a"])) / 100}
                  for row in rows]
        yield "bad sensor", f"current reads {word}", biased, 100
    for percent in 60, 50, 40:
        yield "plateau", f"at {percent} %, told nothing", start_at(percent / 100), None


def run_trials(rows: list[Row], model: object, capacity_ah: float, trials: Iterable[str]) -> list[Run]:
    return [Run(trial, label, replay(log, model, capacity_ah, *(("--initial-soc", told) if told else ())))
            for trial, label, log, told in plan(rows, capacity_ah)
            if trial in trials and log and log[-1]["time_s"] - log[0]["time_s"] >= SETTLING_S]
