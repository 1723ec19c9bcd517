"""The check of the includes refuses what docs/architecture.md forbids."""

import subprocess
import sys

import pytest
from paths import ROOT


def check(root, file, header):
    (root / file).parent.mkdir(parents=True)
    (root / file).write_text(f'#include "{header}"\n')
    command = [sys.executable, ROOT / "scripts/check-layers.py", root]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("file, header, reason", [
    ("src/pack/a.c", "control/control.h", "pack must not use control"),
    ("src/pack/a.c", "base/clock.h", "pack must not know it"),
    ("src/service/a.c", "bmsd/monitor.h", "service must not know it"),
    ("src/chips/ml5236/a.c", "chips/ltc2949/registers.h", "one chip must not know another"),
    ("src/sim/chips/ml5236/a.c", "chips/ml5236/registers.h", "sim must not use chips"),
    ("src/sim/chips/ml5236/a.c", "bmsd/monitor.h", "a model must share nothing with its driver"),
    ("src/sim/chips/ml5236/a.c", "../../../chips/ml5236/registers.h", "name it from the top of src/"),
    ("src/extra/a.c", "base/text.h", "extra is not a known layer"),
    ("include/bmsd/a.h", "pack/pack.h", "a shared header may use only base"),
    ("include/bmsd/a.h", "../../src/pack/pack.h", "a shared header may use only base"),
])
def test_a_wrong_include_is_named(tmp_path, file, header, reason):
    result = check(tmp_path, file, header)
    assert result.returncode == 1
    assert f"{file}: includes {header}: {reason}" in result.stdout


def test_an_include_that_points_down_passes(tmp_path):
    result = check(tmp_path, "src/control/a.c", "pack/pack.h")
    assert (result.returncode, result.stdout) == (0, "")
