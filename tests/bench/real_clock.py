"""The figures that need real processes. Whatever is compared runs at the same time, so that both sides meet
the same machine."""

import contextlib
import json
import math
import os
import socket
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from signal import SIGCONT, SIGSTOP

from installation import CONTROL_PRIORITY, Installation, make_real_time
from packs import PROGRAMS, storage_string
from paths import FAST_BUILD, example
from rig import BusError, Simulator, wait_for

EDGE_S = 40
HOSTILE_S = 45
CPU_S = 15
GROWTH_S = 10
MEMORY_S = 10


def percentile(samples, share):
    """By nearest rank."""
    return sorted(samples)[math.ceil(share * len(samples)) - 1]


def compare_tails(samples_us, baseline_us, baseline):
    tail, baseline_tail = percentile(samples_us, 0.99), percentile(baseline_us, 0.99)
    return tail / baseline_tail, (
        f"p99 {tail:.0f} us, {baseline} {baseline_tail:.0f}; median {percentile(samples_us, 0.5):.0f} and "
        f"{percentile(baseline_us, 0.5):.0f}; {len(samples_us)} samples")


def output_of(process):
    assert process.process.wait(120) == 0, process.log()[-300:]
    return process.log()


def edge_ratio():
    settings = {"lines.cutoff": "gpiochip0:5", "interlock-open.latch": "no",
                "interlock-open.release_delay": "0 s"}
    with Installation("traction-96s", settings) as rig:
        rig.launch(rig.bus, rig.broker, rig.simulator)
        (rig.dir / "gpio").unlink()
        timer = rig.spawn([PROGRAMS / "edge-timer", rig.dir, "input gpiochip0:16", "output gpiochip0:5",
                           EDGE_S], Simulator)
        # Above its subjects, as an interrupt is.
        make_real_time(timer.process.pid, CONTROL_PRIORITY + 1)
        make_real_time(rig.spawn([PROGRAMS / "bare-edge", rig.dir]).process.pid, CONTROL_PRIORITY)
        rig.launch(rig.daemon).wait_until_measured()
        pairs = [[int(word) / 1000 for word in line.split()] for line in output_of(timer).splitlines()[1:]]
        rig.wait_until_measured()
    return compare_tails(*zip(*pairs), "bare")


def hostile_ratio():
    settings = {"pack.period": "40 ms", "store.save_interval": "1 s", "mqtt.state_interval": "100 ms",
                "mqtt.cells_interval": "100 ms"}
    with Installation("traction-96s", settings, watched=True) as hostile, \
            Installation("traction-96s", settings, watched=True) as quiet:
        for rig in (hostile.launch(), quiet.launch()):
            rig.work()

        hostile.broker.signal(SIGSTOP)
        hostile.disk_block.touch()
        flood = hostile.spawn([PROGRAMS / "bus-flood", hostile.path, HOSTILE_S])
        start_us = time.monotonic() * 1e6
        answered, refused = map(int, output_of(flood).split())
        end_us = time.monotonic() * 1e6
        assert answered > HOSTILE_S and hostile.disk_block.stat().st_size > 0, "the daemon was left in peace"
        hostile.disk_block.unlink()
        hostile.broker.signal(SIGCONT)

        samples = []
        for rig in (hostile, quiet):
            rig.check_working()
            cycles = rig.report()["cycles"]
            samples.append([late_us for at_us, late_us in cycles if start_us < at_us < end_us])
    ratio, detail = compare_tails(*samples, "quiet")
    return ratio, f"{detail}; {(answered + refused) / HOSTILE_S:.0f} calls/s"


def cpu_shares(rigs, duration_s):
    """The share of one core that each daemon takes."""
    start_s, before = time.monotonic(), [rig.cpu_s() for rig in rigs]
    time.sleep(duration_s)
    shares = [(rig.cpu_s() - cpu_s) / (time.monotonic() - start_s) for rig, cpu_s in zip(rigs, before)]
    for rig in rigs:
        rig.check_working()
    return shares


def cpu_ratio():
    with Installation("traction-96s") as recorded, Installation("traction-96s") as rig:
        capture = recorded.folder / "frames.cap"
        recorded.daemon.args += ["--capture", capture]
        start_s = time.monotonic()
        recorded.launch().work()
        warm_up_s = time.monotonic() - start_s
        rig.launch().work()
        time.sleep(max(start_s + warm_up_s + CPU_S + 1 - time.monotonic(), 0))
        recorded.check_working()
        recorded.daemon.stop()
        recorded.simulator.stop()

        recorded.launch(recorded.simulator)
        bare = recorded.spawn([PROGRAMS / "bare-frames", capture, recorded.dir, "spidev0.1", "ttyS1",
                               warm_up_s, CPU_S])
        make_real_time(bare.process.pid, CONTROL_PRIORITY)
        time.sleep(warm_up_s)
        [share] = cpu_shares([rig], CPU_S)
        cpu_s, span_s, frames, missed = map(float, output_of(bare).split())
    assert missed <= frames / 1000, f"the bare loop missed {missed:.0f} of {frames:.0f} answers"
    return share / (cpu_s / span_s), (
        f"{share * 1000:.2f} ms/s, bare {cpu_s / span_s * 1000:.2f}; {frames / span_s:.0f} frames/s")


def growth_ratio():
    with Installation("storage-416s", storage_string(6)) as small, \
            Installation("storage-416s", storage_string(62)) as large:
        shares = cpu_shares([rig.work() for rig in (small.launch(), large.launch())], GROWTH_S)
    return (shares[1] / 744) / (shares[0] / 72), (
        f"{shares[1] * 1000:.2f} ms/s for 744 cells, {shares[0] * 1000:.2f} for 72")


def private_kib():
    # Until they reach the disk, a newly built program's pages count as dirty.
    with open(FAST_BUILD / "bmsd", "rb") as program:
        os.fsync(program.fileno())

    settings = {"mqtt.home_assistant": "yes", "mqtt.commands": "yes", "inverter.interface": "can0",
                "inverter.profile": "pylontech-hv", "store.save_interval": "1 s",
                "store.history_interval": "1 s"}
    with Installation("traction-96s", settings) as rig, \
            socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as can_bus:
        rig.launch().work()
        can_bus.connect(str(rig.dir / "can0"))
        can_bus.settimeout(30)
        can_bus.recv(16)
        rig.subscribe().wait("cells")

        sizes = []
        for second in range(MEMORY_S):
            if second == 2:
                rig.do("interlock open")  # for a latched fault, and its recording
            rig.get_all()
            rig.call("GetJson", "s", "cells")
            rig.call("GetEvents", "xtu", 0, 0, 100)
            time.sleep(1)
            sizes.append(rig.private_dirty_kib())
    return max(sizes), f"the most in {MEMORY_S} s, with clients and a trip"


def try_call(rig, *call):
    """For a command that is worth sending even if the pack refuses it."""
    with contextlib.suppress(BusError):
        rig.call(*call)


def heap_calls(name):
    """Takes the control thread through trips, commands, chip operations, a reload and lost hardware."""
    with Installation(name, watched=True) as rig:
        rig.launch().work()
        rig.do("cell 7 voltage 4.35V")
        rig.wait("Faults", lambda faults: "cell-overvoltage" in faults)
        rig.do("link all noise 1e-3")
        time.sleep(0.5)
        rig.do("link all restore")

        for chip in ("ltc2949", "tle9012", "ml5236"):
            if f"\n[{chip}]" in rig.config.read_text():
                wait_for(lambda: rig.call("RunChipOperation", "sss", chip, "registers", ""), f"{chip}'s dump")
        for call in (["Reload"], ["SetStateOfCharge", "d", 50], ["Disconnect"], ["CalibrateZero"],
                     ["ClearFaults"], ["Connect"]):
            try_call(rig, *call)

        rig.simulator.kill()
        rig.wait("CellVoltages", lambda voltages: None in voltages)
        rig.launch(rig.simulator).wait_until_measured()
        report = rig.report()
    assert report["heap_calls_starting"] > 0, "the allocator is not interposed"
    return report


def control_allocations():
    reports = [heap_calls(name) for name in ("demo-14s", "traction-96s")]
    return sum(report["heap_calls_running"] for report in reports), (
        f"in {sum(len(report['cycles']) for report in reports)} cycles; "
        f"{sum(report['heap_calls_starting'] for report in reports)} before the start")


def sim_speedup():
    speedups = []
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "hour.scn"
        scenario.write_text("0s soc 80%\n2s connect\n5s current -20A\n30min current 12A\n60min end\n")
        for _ in range(3):
            start_s = time.monotonic()
            trace = subprocess.run([FAST_BUILD / "bmsim", "trace", example("demo-14s"), scenario],
                                   check=True, capture_output=True, text=True).stdout
            elapsed_s = time.monotonic() - start_s
            events = [json.loads(line) for line in trace.splitlines()]
            assert not [event for event in events if event["event"] == "fault"], trace
            speedups.append(events[-1]["t"] / elapsed_s)
    return round(statistics.median(speedups)), f"three runs, {min(speedups):.0f} to {max(speedups):.0f}"
