"""Where a caution shows. tests/unit/config/test-cautions.c has the settings that get one."""

import re
import subprocess

import pytest

from paths import BUILD, ROOT, example

CAUTION = "caution: emergency-stop.blocks: "


def check(path, *options):
    command = [BUILD / "bmsd", "--config", path, "--check", *options]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("path", sorted((ROOT / "conf/examples").glob("*s.ini")), ids=lambda path: path.stem)
def test_every_example_passes_the_strict_check(path):
    result = check(path, "--strict")
    assert (result.returncode, result.stderr) == (0, "")


def test_a_caution_fails_the_strict_check_alone():
    unsafe = (example("traction-96s"), "--set", "emergency-stop.blocks=none")
    plain, strict = check(*unsafe), check(*unsafe, "--strict")
    assert (plain.returncode, strict.returncode) == (0, 2)
    assert CAUTION in plain.stderr and plain.stderr == strict.stderr
    assert "blocks = none" in plain.stdout and "caution" not in plain.stdout


@pytest.mark.parametrize("name", ["house-16s", "traction-96s"])
def test_a_default_supply_gets_the_caution_of_a_written_one(name, tmp_path):
    path = tmp_path / "pack.ini"
    path.write_text(re.sub(r"(?m)^supply =.*$", "", example(name).read_text()))
    for result in check(path), check(path, "--set", "ltc2949.supply=5V"):
        assert re.search(r"caution: ltc2949.supply: .* the range ends at 3.25 V", result.stderr)


def test_the_daemon_logs_a_caution_and_runs(rig):
    rig.start("ebike-13s", {"emergency-stop.blocks": "none", "pack.name": "garden-shed"})
    rig.daemon.wait_for_log(CAUTION)
    rig.ctl("--pack", "garden-shed", "connect")
    assert "garden-shed" in rig.ctl("list").stdout
