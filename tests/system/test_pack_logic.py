"""The figures of docs/safety.md and docs/charging.md, in short runs, and the fault reference."""

import os
import re
import subprocess

import pytest

from paths import BUILD, FAST_BUILD, ROOT, example

REFERENCE = (ROOT / "docs" / "faults.md").read_text()


@pytest.mark.parametrize("command", [
    "check-safety times",
    "check-safety insulation",
    "check-safety mutations",
    "check-safety mechanisms",
    "check-charging limits",
    "check-charging balancing",
])
def test_targets_are_met(command):
    script, what = command.split()
    result = subprocess.run([ROOT / "scripts" / script, what, "--quick"], capture_output=True, text=True,
                            env={**os.environ, "BMSD_BUILD": str(FAST_BUILD)})
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_fault_reference_is_current():
    generated = (BUILD / "src" / "cli" / "fault-reference" / "faults.md").read_text()
    assert REFERENCE == generated, "run `meson compile -C build update-faults`"


@pytest.mark.parametrize("code", re.findall(r"^## (\S+)$", REFERENCE, re.MULTILINE))
def test_each_fault_has_a_scenario_that_raises_it_checks_the_path_and_releases_it(code):
    text = (ROOT / "tests" / "scenarios" / "faults" / f"{code}.scn").read_text()
    raised = re.search(rf"expect (fault|warning) {code}\b", text)
    assert raised
    assert re.search(r"expect path", text)
    assert re.search(rf"expect no (fault|warning)( {code})?( within.*)?$", text[raised.end():], re.MULTILINE)


@pytest.mark.parametrize("setting, cause", [
    ("cell-overvoltage.trip=4.2 V", "check pack.chemistry"),
    ("cell-overvoltage.blocks=discharge", "made worse by charge"),
    ("cell-overvoltage.release=3.7 V", "must be below cell-overvoltage.trip"),
    ("cell-overvoltage.release=2 V", "pack.cell_empty"),
    ("cell-undervoltage.release=3.7 V", "pack.cell_full"),
    ("overcurrent.trip=5000 A", "use a smaller shunt"),
    ("balancing.start=3.55 V", "no cell would ever reach"),
    ("precharge.timeout=400 ms", "to reach 95 %"),
    ("lines.heartbeat_timeout=100 ms", "twice pack.period"),
])
def test_a_setting_that_would_defeat_the_logic_is_refused(setting, cause):
    result = subprocess.run([BUILD / "bmsd", "--check", "--config", example("house-16s"), "--set", setting],
                            capture_output=True, text=True)
    assert result.returncode == 2
    assert cause in result.stderr
