"""The table of single faults. `scripts/summarize-fmea` runs all of it for every example."""

import json
import re
import subprocess

import pytest

from paths import BUILD, ROOT, example
from simulator import bmsim

COLUMNS = ["Part", "Fault", "Hazard", "Found by", "After", "Worst true value", "Outcome"]


def fmea(config, only, *arguments):
    result = bmsim("fmea", example(config), "--only", only, *arguments)
    assert (result.returncode, result.stderr) == (0, "")
    table = [line.strip("| ").split(" | ") for line in result.stdout.splitlines() if line.startswith("|")]
    result.rows = [dict(zip(COLUMNS, cells, strict=True)) for cells in table[table.index(COLUMNS) + 2:]]
    result.hazards = {cells[0]: cells for cells in table[2:table.index(COLUMNS)]}
    return result


def number(text):
    return float(re.search(r"[\d.]+", text)[0])


@pytest.mark.parametrize("config", ["ebike-13s", "house-16s"])
def test_every_hazard_harms_an_unprotected_pack_and_none_a_sound_one(config):
    result = fmea(config, "nothing is broken")
    assert len(result.rows) == len(result.hazards) == 8
    assert result.rows[0]["Outcome"] == "Safe, and the pack is on."
    for row in result.rows[1:]:
        # Heat's limit of zero is enforced at the warning, before there is a trip.
        assert row["Outcome"] == "Safe."
        assert row["Found by"].startswith("`") or row["Found by"] == "a warning, `overtemperature`"
        *_, unprotected, watched = result.hazards[row["Hazard"]]
        assert number(watched) > number(unprotected) > 0
    assert "Of 8 runs, 8 are safe" in result.stdout


def test_the_bounds_do_not_follow_the_file():
    lax = ["--set=overtemperature.warning=85degC", "--set=overtemperature.trip=90degC"]
    [row] = fmea("ebike-13s", "nothing is broken | heat", *lax).rows
    assert row["Outcome"].startswith("**Harm: heat.**") and number(row["Worst true value"]) > 70


def test_a_weld_names_the_missing_hardware_and_that_hardware_helps():
    only = "positive contactor | it welds | heat"
    [alone] = fmea("house-16s", only).rows
    assert "beyond software" in alone["Outcome"] and "contactors.negative" in alone["Outcome"]
    [paired] = fmea("house-16s", only, "--set", "contactors.negative=gpiochip0:27").rows
    assert paired["Outcome"] == "Safe." and number(paired["Worst true value"]) < 65


def test_a_frozen_host_takes_the_watchdog_relay():
    [fitted] = fmea("house-16s", "it freezes | overcurrent").rows
    assert fitted["Outcome"] == "Safe, by the watchdog relay." and number(fitted["After"]) < 1
    [bare] = fmea("house-16s", "it freezes | overcurrent", "--set=lines.heartbeat=",
                  "--set=lines.heartbeat_timeout=0s").rows
    assert bare["Found by"] == "nothing" and "It needs a watchdog relay" in bare["Outcome"]


def test_a_kept_row_repeats_in_a_trace(tmp_path):
    [row] = fmea("ebike-13s", "discharge FET | it fails shorted | heat", "--dir", tmp_path / "kept").rows
    [path] = (tmp_path / "kept").iterdir()
    lines = [json.loads(line) for line in bmsim("trace", example("ebike-13s"), path).stdout.splitlines()]
    [broken] = [line for line in lines if line.get("text") == "fet discharge weld"]
    first = next(line for line in lines if line["event"] == "fault" and line["t"] > broken["t"])
    assert row["Found by"].startswith(f"`{first['code']}`")
    assert number(row["After"]) == pytest.approx(first["t"] - broken["t"], abs=0.6)


def test_text_that_no_row_has_is_refused():
    result = bmsim("fmea", example("ebike-13s"), "--only", "contactor")
    assert (result.returncode, result.stdout) == (2, "") and "'contactor'" in result.stderr


def test_a_pack_that_never_connects_gets_no_table():
    result = bmsim("fmea", example("ebike-13s"), "--set=simulator.ambient=65C")
    assert (result.returncode, result.stdout) == (1, "")
    assert "does not connect" in result.stderr and "degC" in result.stderr


def test_a_trickle_takes_hours_and_is_watched_as_long_as_asked():
    slow = ["--current", "2.8A", "--set", "pack.period=5s", "--set", "lines.heartbeat_timeout=15s"]
    result = fmea("house-16s", "positive contactor | it welds | charge in frost", *slow, "--watch", "3h")
    assert result.hazards["charge in frost"][-1] == "3.0 h"
    assert number(result.rows[0]["Worst true value"]) == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("option, value, cause", [
    ("--current", "-1A", "above zero"),
    ("--current", "5V", "'5V'"),
    ("--current", "500A", "rating of 140 A"),
    ("--watch", "soon", "'soon'"),
])
def test_a_bad_current_or_time_is_refused(option, value, cause):
    result = bmsim("fmea", example("house-16s"), option, value)
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr


@pytest.mark.parametrize("line, expected", [
    ("fm", "fmea"),
    ("fmea pack.ini --wa", "--watch"),
    ("fmea conf/examples/hou", "conf/examples/house-16s.ini"),
    ("do /tmp/pack watchd", "watchdog-relay"),
])
def test_bash_completes(line, expected):
    script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _bmsim; echo "${COMPREPLY[@]}"'
    command = ["bash", "-c", script, "src/cli/bmsim/bmsim.bash", BUILD / "bmsim", *line.split()]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.stdout.split() == [expected]
