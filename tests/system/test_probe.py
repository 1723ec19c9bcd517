"""`bmsd --probe` against the live simulator. tests/unit/control/test-probe.c walks through the defects."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

from paths import ROOT


def probe(rig, *actions):
    rig.configure("house-16s", patient=False)
    rig.simulator.start()
    for action in actions:
        rig.do(action)
    return subprocess.run([str(arg) for arg in rig.daemon.args] + ["--probe"], capture_output=True, text=True)


def test_sound_packs_pass():
    result = subprocess.run([ROOT / "scripts/check-probe", "--runs", "1", "--host", "idle"],
                            capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("1 of 1") == 2


def test_a_defect_gives_status_1_and_is_named_in_the_report(make_rig):
    defects = {
        "chip tle9012 node 2 defect adc": "daemon: failed at cross-checks: chip-self-test: tle9012 node 2",
        "wire 5 open": "tle9012: failed at cells: a sense wire of cell 5",
        "link spidev0.1 cut": "ltc2949: failed at wake-up",
    }
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(probe, [make_rig() for _ in defects], defects))

    for result, words in zip(results, defects.values()):
        report = result.stdout.partition("For a bug report")[2]
        assert result.returncode == 1 and words in report, result.stdout
        assert "against the simulator" in report
