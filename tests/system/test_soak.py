"""The daemon at its shortest period, while everything around it is restarted again and again.

This is two rounds, enough to find a leaked descriptor. `scripts/endurance soak` sets BMSD_SOAK_S.
"""

import os
import time
from pathlib import Path
from signal import SIGHUP, SIGKILL, SIGTERM

from rig import wait_for

SOAK_S = int(os.environ.get("BMSD_SOAK_S", 0))
WARM_UP_S = 300  # the recorder's ring, the event log and SQLite's cache fill first
GROWTH_MAX_KIB = 128


def status(rig, key):
    lines = Path(f"/proc/{rig.daemon.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{key}:"))


def fewest_descriptors(rig):
    """Some are open for a moment only, while the store writes."""
    counts = []
    for _ in range(10):
        counts.append(len(os.listdir(f"/proc/{rig.daemon.process.pid}/fd")))
        time.sleep(0.05)
    return min(counts)


def reconnect(rig):
    if rig.get("State") in ("fault", "disconnected"):
        rig.ctl("clear", status=None)
        rig.call("Connect")
    return rig.get("State") == "connected"


def use_everything(rig):
    rig.wait_until_measured()
    wait_for(lambda: reconnect(rig), "the pack to connect")
    rig.wait("Warnings", lambda codes: "inverter-link" not in codes)
    rig.do("current -20A")
    rig.daemon.signal(SIGHUP)
    assert rig.events()

    messages = rig.subscribe()
    messages.wait("status", lambda text: text == "online")
    messages.wait("cells")
    messages.stop()


def test_memory_and_descriptors_stay_flat(rig):
    rig.start("house-16s", {"pack.period": "20 ms", "mqtt.home_assistant": "yes"}, mqtt=True)
    use_everything(rig)
    start, descriptors = time.monotonic(), fewest_descriptors(rig)
    n_rounds, warm_kib = 0, []

    while n_rounds < 2 or time.monotonic() - start < SOAK_S:
        for process in (rig.broker, rig.bus, rig.simulator):
            process.stop(SIGTERM if n_rounds % 2 else SIGKILL)
        for process in (rig.broker, rig.bus, rig.simulator):
            process.start()
        use_everything(rig)
        wait_for(lambda: fewest_descriptors(rig) == descriptors, f"{descriptors} descriptors")

        n_rounds += 1
        elapsed_s, kib = time.monotonic() - start, status(rig, "RssAnon")
        print(f"round {n_rounds} at {elapsed_s:.0f} s: {kib} KiB, {descriptors} descriptors", flush=True)
        if elapsed_s > WARM_UP_S:
            warm_kib.append(kib)

    assert rig.daemon.running
    assert not warm_kib or max(warm_kib) - warm_kib[0] <= GROWTH_MAX_KIB
