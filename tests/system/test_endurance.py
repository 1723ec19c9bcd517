"""Long runs on the virtual clock, with no needless trip.

These are sized for a sanitized build. With BMSD_FULL=1 they run in full, on every example; give them an
optimized build.
"""

import csv
import os

import pytest

from paths import EXAMPLES, ROOT
from simulator import trace

FULL = os.environ.get("BMSD_FULL") == "1"
US06 = ROOT.parent / "shared" / "cells" / "panasonic_18650pf" / "drive_us06_25c.csv"

# The cycle's peaks, in either direction, reach at most 85 % of the pack's overcurrent trips.
US06_SCALES = {"ebike-13s": 1.38, "demo-14s": 4.15, "house-16s": 22, "scooter-20s": 5.5, "traction-96s": 29,
               "storage-416s": 15}
NOISY_S = dict(zip(EXAMPLES, [86400] * len(EXAMPLES) if FULL else [300, 300, 300, 120, 120, 60]))
LINKS = {
    "demo-14s": ["spidev0.0", "spidev0.1", "ttyS1"],
    "ebike-13s": ["spidev0.0"],
    "house-16s": ["spidev0.1", "ttyS1"],
    "scooter-20s": ["spidev0.1", "ttyS1"],
    "traction-96s": ["spidev0.1", "ttyS1"],
    "storage-416s": ["spidev0.1", "ttyS1", "ttyS2"],
}
CONNECT = "judge\n0s connect\n0s expect path both within 10s\n"


def assert_passes(result):
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.skipif(not US06.exists(), reason="the recorded drive cycle is absent")
@pytest.mark.parametrize("config", US06_SCALES if FULL else ["demo-14s"])
def test_us06_plays_without_a_trip_and_is_counted(tmp_path, config):
    with US06.open() as file:
        rows = [(float(row["time_s"]), float(row["current_a"])) for row in csv.DictReader(file)]
    charge_ah = sum((time - before) * current for (before, _), (time, current) in zip(rows, rows[1:])) / 3600
    scale = US06_SCALES[config]

    text = f"""0s soc 90%
        {CONNECT}
        10s profile "{US06}" scale {scale}
        +{rows[-1][0] + 2}s expect counted-charge near {charge_ah * scale}Ah 0.5%
    """
    assert_passes(trace(tmp_path, text, config=config))


@pytest.mark.parametrize("config", EXAMPLES)
def test_bit_errors_cause_no_trip(tmp_path, config):
    text = f"""{CONNECT}
        0s link all noise 1e-5
        10s repeat {NOISY_S[config] // 60} every 60s
            0s current -4A
            30s current 4A
        done
        expect path both
    """
    assert_passes(trace(tmp_path, text, config=config))


@pytest.mark.parametrize("config", EXAMPLES if FULL else ["demo-14s"])
def test_no_single_bad_frame_causes_a_trip(tmp_path, config):
    """Strikes the 1st, 2nd, 3rd... frame after one point of a second: for a cycle, or in full a second."""
    for link in LINKS[config]:
        events = trace(tmp_path, CONNECT + "11s end\n", "--sample", "1s", config=config).events
        before, after = [event["frames"][link] for event in events if event["event"] == "sample"][-2:]
        n_frames = after - before
        assert n_frames > 0

        ways = ["request", "reply"] if link.startswith("spi") else [""]  # on a UART each is a frame
        mishaps = [("drop", ""), ("late", ""), *(("corrupt", way) for way in ways)]
        positions = range(1, n_frames + 1) if FULL else range(1, n_frames // 8 + 2)
        steps = "".join(f"+2s link {link} {kind} {n} {way}\n" for n in positions for kind, way in mishaps)
        text = f"{CONNECT}10s current -4A\n{steps}+3s expect path both\n"
        assert_passes(trace(tmp_path, text, config=config))


def test_a_slow_open_wire_fault_is_covered_by_the_withheld_cells(tmp_path):
    text = CONNECT + "allow any\n2s wire 13 open\n6s end\n"
    slow = ["--set", "open-wire.delay=2s"]
    result = trace(tmp_path, text, *slow, config="ebike-13s")
    assert_passes(result)
    assert [event["code"] for event in result.events if event["event"] == "fault"][0] == "monitor-lost"

    uncovered = [*slow, "--set", "monitor-lost.trip=5s", "--set", "stale-value.trip=5s"]
    assert "harmful current: open-wire" in trace(tmp_path, text, *uncovered, config="ebike-13s").stderr
