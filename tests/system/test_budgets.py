"""The benchmarks whose figures do not depend on the machine or its load, held to their targets."""

import sys

import pytest

from paths import ROOT

sys.path.append(str(ROOT / "tests" / "bench"))

import real_clock  # noqa: E402
import virtual_clock  # noqa: E402
from packs import PROGRAMS  # noqa: E402

pytestmark = pytest.mark.skipif(not PROGRAMS.is_dir(), reason="BMSD_FAST_BUILD names no plain build")


@pytest.mark.parametrize("benchmark_of, least, most", [
    (virtual_clock.scan_ratio, 1, 1.25),
    (virtual_clock.cycle_744_ms, 20, 40),
    (virtual_clock.links_ratio, 1, 1.05),
    (virtual_clock.interlock_hold_ms, 0.1, 2),
], ids=lambda value: getattr(value, "__name__", ""))
def test_virtual_clock_figure_is_within_its_budget(benchmark_of, least, most):
    """Less than `least` is beyond the wire, and means that the measurement is broken."""
    figure, detail = benchmark_of()
    assert least <= figure <= most, detail


@pytest.mark.parametrize("example", ["demo-14s", "traction-96s"])
def test_control_thread_never_touches_the_heap(example):
    assert real_clock.heap_calls(example)["heap_calls_running"] == 0
