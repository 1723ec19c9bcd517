"""Random runs: the pack logic keeps the referee's rules, and a pack that is set up badly does not."""

import os
import re
import subprocess

import pytest

from paths import FAST_BUILD, ROOT, example
from simulator import bmsim, trace

FULL = os.environ.get("BMSD_FULL") == "1"
SLUGGISH = ["--set", "simulator.close_time=1s"]  # the daemon takes such a contactor for stuck
RUNS = {"demo-14s": 30, "ebike-13s": 60, "house-16s": 110, "scooter-20s": 30,
        "traction-96s": 60, "storage-416s": 20}


def campaign(config, *arguments):
    return subprocess.run([FAST_BUILD / "bmsim", "campaign", example(config), *map(str, arguments)],
                          capture_output=True, text=True)


@pytest.mark.parametrize("config", RUNS)
def test_a_campaign_finds_no_breach(config):
    runs = RUNS[config] * (34 if FULL else 1)
    # With one seed the packs would meet much the same runs.
    result = campaign(config, "--runs", runs, "--seed", 4 + list(RUNS).index(config))
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.fullmatch(rf"# \w+: {runs} runs .*: 0 failed\n", result.stdout)


def test_no_single_fault_in_the_grid_does_harm():
    result = subprocess.run([ROOT / "scripts" / "check-safety", "grid", *([] if FULL else ["--quick"])],
                            capture_output=True, text=True, env={**os.environ, "BMSD_BUILD": str(FAST_BUILD)})
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_failing_run_is_counted_kept_and_repeated(tmp_path):
    result = bmsim("campaign", example("house-16s"), "--runs", 4, "--dir", tmp_path, *SLUGGISH)
    assert result.returncode == 1
    assert re.search(r"^# stranded: [1-4]$", result.stdout, re.MULTILINE)

    for kept in tmp_path.glob("*.scn"):
        assert kept.read_text() in result.stdout
        breach = re.search(r"at [\d.]+ s: .*", kept.read_text())[0]
        assert breach in bmsim("trace", example("house-16s"), kept, *SLUGGISH).stderr
        assert bmsim("trace", example("house-16s"), kept).returncode == 0


def test_a_campaign_draws_no_key_that_the_command_line_sets():
    result = campaign("house-16s", "--runs", 8, *SLUGGISH, "--set", "pack.auto_connect=no")
    assert "\nset pack.period" in result.stdout and "\nset pack.auto_connect" not in result.stdout


def test_the_referee_disagrees_with_a_file_that_allows_harm(tmp_path):
    text = "judge\nallow any\n0s temperature -5C\n0s connect\n3s current 100A\n2min end\n"
    careless = [f"--set=charge-undertemperature.{key}=-19C" for key in ("trip", "warning")]
    result = trace(tmp_path, text, *careless, config="house-16s")
    assert "frozen charge: 0.50 % of the capacity" in result.stderr
    assert trace(tmp_path, text, config="house-16s").returncode == 0


def test_an_open_wire_that_nothing_stops_is_a_breach(tmp_path):
    text = "judge\nallow any\nset ml5236.open_wire_check=no\n0s connect\n2s wire 5 open\n6s end\n"
    assert "harmful current: open-wire" in trace(tmp_path, text, config="ebike-13s").stderr


def test_a_judged_trace_ends_with_its_worst_figures(tmp_path):
    text = "judge\n0s soc 50%\n0s connect\n3s current -100A\n20s end\n"
    worst = trace(tmp_path, text, config="house-16s").events[-1]["worst"]
    assert 3.2 < worst["lowest_cell_v"] < worst["highest_cell_v"] < 3.35
    assert worst["conductor_heat_percent"] == pytest.approx(3.3, abs=0.1)
    assert worst["breaks"] == worst["frozen_charge_percent"] == worst["needless_dark_s"] == 0


def test_the_command_line_wins_over_a_scenarios_setting(tmp_path):
    text = "set pack.auto_connect=yes\n0s expect path both within 5s\n"
    assert trace(tmp_path, text).returncode == 0
    assert trace(tmp_path, text, "--set", "pack.auto_connect=no").returncode == 1


def test_a_scenarios_bad_setting_is_refused(tmp_path):
    result = trace(tmp_path, "set pack.peroid=1s\n0s connect\n")
    assert result.returncode == 2 and "period" in result.stderr
