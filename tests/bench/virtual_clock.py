"""The figures from the virtual clock, which are the same on every machine."""

import json
import subprocess

from packs import PROGRAMS, storage_string
from paths import example

# From the TLE9012's datasheet, and not from the driver.
CONVERSION_US = 2**16 / 14
BYTE_US = 10 / 2
START_BYTES = 6  # the reply to it passes during the conversion
MULTI_READ_BYTES = 4 + 12 * 5


def timed(mode, name, settings=None):
    overrides = [f"{key}={value}" for key, value in (settings or {}).items()]
    result = subprocess.run([PROGRAMS / "virtual-timer", mode, example(name), *overrides],
                            capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def scan_ratio():
    least_us = CONVERSION_US + (START_BYTES + 8 * MULTI_READ_BYTES) * BYTE_US
    scan = timed("cycles", "traction-96s")["scan"]
    return scan["worst_us"] / least_us, (
        f"longest of {scan['count']} scans {scan['worst_us']} us; least {least_us:.0f}")


def cycle_744_ms():
    cycle = timed("cycles", "storage-416s", storage_string(62))["cycle"]
    return cycle["worst_us"] / 1000, (
        f"longest of {cycle['count']} cycles; mean {cycle['mean_us'] / 1000:.1f} ms")


def links_ratio():
    """The mean cycle with all three chips, over that of the slowest alone."""
    times = timed("links", "demo-14s")
    alone = {chip: times[chip]["mean_us"] / 1000 for chip in ("ltc2949", "tle9012", "ml5236")}
    together = times["cycle"]["mean_us"] / 1000
    listed = ", ".join(f"{chip} {time_ms:.1f}" for chip, time_ms in alone.items())
    return together / max(alone.values()), f"together {together:.1f} ms; alone {listed}"


def interlock_hold_ms():
    edges = [timed("edges", "traction-96s")["edge"],
             timed("edges", "demo-14s", {"lines.interlock": "gpiochip0:16"})["edge"]]
    one, two = (edge["worst_us"] / 1000 for edge in edges)
    return max(one, two), (
        f"longest of {sum(edge['count'] for edge in edges)} edges: {one:.2f} ms with one SPI chip, "
        f"{two:.2f} with two")
