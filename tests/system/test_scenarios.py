"""Runs every scenario under tests/scenarios with `bmsim trace`.

Comments at the top of a scenario choose how:

    # config: demo-14s house-16s    one case for each example; demo-14s if there is no such line
    # set: section.key=value        may be repeated
    # needs: ../shared/cells        skipped without this path, taken from the repository's root
"""

import re
import subprocess

import pytest

from paths import ROOT, example
from simulator import bmsim

SCENARIOS = ROOT / "tests" / "scenarios"
TRACE_TAIL_LINES = 60
LONG = re.compile(r"^[^#\n]*\b(\d+h|\d\dmin|\d{4,}s)\b", re.MULTILINE)  # too slow under the sanitizers


def directives(path, name):
    return re.findall(rf"^#\s*{name}:\s*(.*?)\s*$", path.read_text(), re.MULTILINE)


def cases():
    for path in sorted(SCENARIOS.rglob("*.scn")):
        configs = " ".join(directives(path, "config")).replace(",", " ").split() or ["demo-14s"]
        for config in configs:
            yield pytest.param(path, config, id=f"{path.relative_to(SCENARIOS).with_suffix('')}:{config}")


@pytest.mark.parametrize("path, config", cases())
def test_scenario(path, config):
    for needed in directives(path, "needs"):
        if not (ROOT / needed).exists():
            pytest.skip(f"{needed} is absent")
    assert re.search(r"^[^#\n]*\b(expect|judge)\b", path.read_text(), re.MULTILINE), "it expects nothing"

    settings = [word for setting in directives(path, "set") for word in ("--set", setting)]
    result = bmsim("trace", example(config), path, *settings, fast=bool(LONG.search(path.read_text())))
    if result.returncode != 0:
        lines = [line for line in result.stdout.splitlines() if '"event":"signal"' not in line]
        tail = "\n".join(lines[-TRACE_TAIL_LINES:])
        pytest.fail(f"{subprocess.list2cmdline(result.args)}\n{tail}\n{result.stderr}", pytrace=False)
