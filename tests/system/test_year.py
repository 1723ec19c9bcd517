"""The first day of `scripts/endurance year`, which includes a wrap of the LTC2949's accumulators."""

import subprocess

from paths import FAST_BUILD
from simulator import TIMEOUT_S


def test_a_day_in_a_house_has_no_trip_and_no_drift(tmp_path):
    result = subprocess.run([FAST_BUILD / "tests/endurance/year", "1", tmp_path], capture_output=True,
                            text=True, timeout=TIMEOUT_S)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.splitlines()[-1].split()[0] == "1"
