"""Nobody else on the gateway can delay a command, the inverter's frames or the watchdog."""

import collections
import contextlib
import os
import re
import select
import shutil
import socket
import statistics
import sys
import threading
import time
from pathlib import Path

import pytest

from can_bus import FRAME
from rig import INTERFACE, wait_for
from system_bus import as_user, bmsctl, configure_pack, needs_root, start_bus, start_pack

BUSES = "dbus-daemon", "dbus-broker"
WATCHDOG_S = 4
LIMITS_FRAME = 0x351

pytestmark = needs_root


def misbehave(rig, user, manner, seconds=60):
    script = shutil.copy(Path(__file__).with_name("bad_client.py"), rig.folder / f"{user}-{manner}.py")
    client = rig.spawn([sys.executable, script, rig.bus.socket, rig.path, seconds, manner], cwd=rig.folder,
                       **as_user(user))
    client.wait_for_log("connected")
    return client


class FullPipe:
    """Becomes the daemon's standard error, with no room from the start."""

    def __init__(self, rig):
        path = rig.folder / "stderr"
        os.mkfifo(path)
        path.chmod(0o666)
        self.fd = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        self.text = ""
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(self.fd, b"\n" * 4096)
        rig.daemon.args[:0] = ["sh", "-c", 'exec "$@" 2>"$0"', path]
        rig.daemon.is_ready = lambda: True

    def wait_for(self, pattern):
        def read():
            with contextlib.suppress(BlockingIOError):
                self.text += os.read(self.fd, 1 << 20).decode()
            return re.search(pattern, self.text)

        return wait_for(read, pattern)


class Listener(threading.Thread):
    """Notes when each CAN frame and each feed of the watchdog arrives."""

    def __init__(self, rig):
        super().__init__(daemon=True)
        self.can = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.can.connect(str(rig.dir / "can0"))
        self.notify = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.notify.bind(str(rig.folder / "notify"))
        (rig.folder / "notify").chmod(0o666)
        rig.daemon.env = {**rig.env, "NOTIFY_SOCKET": self.notify.getsockname(),
                          "WATCHDOG_USEC": str(WATCHDOG_S * 10**6)}
        self.times = collections.defaultdict(list)
        self.start()

    def run(self):
        while True:
            for source in select.select([self.can, self.notify], [], [])[0]:
                data = source.recv(4096)
                if not data:
                    return
                if source is self.can:
                    self.times[FRAME.unpack(data)[0]].append(time.monotonic())
                elif data == b"WATCHDOG=1":
                    self.times["watchdog"].append(time.monotonic())

    def longest_gap_s(self, key, start, end):
        times = [start, *(moment for moment in self.times[key] if start < moment < end), end]
        return max(later - earlier for earlier, later in zip(times, times[1:]))


def time_disconnects(rig, seconds):
    durations, end = [], time.monotonic() + seconds
    while not durations or time.monotonic() < end:
        assert bmsctl(rig, "root", "connect") == {"message": "connected"}
        assert bmsctl(rig, "root", "events")[-1]["sequence"] > 0
        start = time.monotonic()
        assert bmsctl(rig, "root", "disconnect") == {"message": "disconnected"}
        durations.append(time.monotonic() - start)
        rig.do("expect path none within 0s")
    return durations


@pytest.mark.parametrize("bus", BUSES)
def test_a_flood_a_client_that_never_reads_and_a_full_log_pipe_all_at_once(rig, bus):
    """BMSD_TRIAL_S=300 runs it in full, and -s prints the times."""
    seconds = float(os.environ.get("BMSD_TRIAL_S", 3))
    start_bus(rig, bus)
    configure_pack(rig, "house-16s", {"store.history_interval": "1 s", "inverter.interval": "1 s"})
    rig.simulator.start()
    log, heard = FullPipe(rig), Listener(rig)
    rig.daemon.start()
    rig.wait_until_measured()
    usual = time_disconnects(rig, seconds / 10)

    clients = [misbehave(rig, user, manner, seconds + 180)
               for user, manner in (("nobody", "floods"), ("games", "never-reads"), ("nobody", "sleeps"))]
    start = time.monotonic()
    disturbed = time_disconnects(rig, seconds)
    end = time.monotonic()
    rig.run("busctl", "--timeout=120", "call", "org.bmsd", rig.path, INTERFACE, "Disconnect", timeout=150,
            check=True)
    public_s = time.monotonic() - end
    assert all(client.running for client in clients)

    frames = [key for key, times in heard.times.items() if key != "watchdog" and times[0] < start]
    frame_gap_s = max(heard.longest_gap_s(key, start, end) for key in frames)
    feed_gap_s = heard.longest_gap_s("watchdog", start, end)
    for name, durations in ("undisturbed", usual), ("disturbed", disturbed):
        print(f"\n{bus}, {name}: {len(durations)} disconnects took a median of "
              f"{statistics.median(durations):.2f} s and at most {max(durations):.2f} s", end="")
    print(f"\nThrough the public name, busctl took {public_s:.2f} s.")
    print(f"The longest gap was {frame_gap_s:.2f} s for a CAN frame and {feed_gap_s:.2f} s for the watchdog.")
    assert LIMITS_FRAME in frames and frame_gap_s < 2 and feed_gap_s < WATCHDOG_S
    log.wait_for(r"shed \d+ call")


@pytest.mark.parametrize("bus", BUSES)
def test_many_connections_take_no_place_that_root_needs(rig, bus):
    start_bus(rig, bus)
    start_pack(rig)
    rig.wait_until_measured()
    misbehave(rig, "nobody", "crowds")
    misbehave(rig, "root", "never-reads")
    for _ in range(3):
        rig.call("Disconnect")
        assert rig.call("GetEvents", "xtu", 0, 0, 1)[0]
    assert bmsctl(rig, "games", "status")["state"] == "disconnected"

    reserved = "busctl", "call", "org.bmsd.reserved.ebike", rig.path, INTERFACE, "GetJson", "s", "state"
    assert rig.run(*reserved).returncode == 0
    assert "denied" in rig.run(*reserved, **as_user("nobody")).stderr


def test_a_subscriber_that_sleeps_does_not_cut_the_daemon_off(rig):
    """The bus's limits are a thousandth of the usual ones, so that it takes seconds and not hours."""
    start_bus(rig, max_incoming_bytes=130_000, max_outgoing_bytes=150_000)
    start_pack(rig, "storage-416s", {"dbus.interval": "20 ms"})
    misbehave(rig, "nobody", "sleeps")

    def status_until_the_change():
        assert bmsctl(rig, "games", "status")["name"] == "storage"
        return "has changed its connection" in rig.daemon.log()

    wait_for(status_until_the_change)
    wait_for(lambda: rig.daemon.log().count("on the system bus as") == 2)
    rig.call("Disconnect")
    assert [event["code"] for event in bmsctl(rig, "games", "events")].count("bus-stalled") == 1

    # The bus still lists the connection that it does not read, which must have kept no name.
    rig.restart_daemon()
    assert bmsctl(rig, "games", "status")["name"] == "storage"


def test_what_a_full_log_pipe_loses_is_counted_and_it_does_not_hold_up_a_stop(rig):
    start_bus(rig)
    configure_pack(rig)
    log = FullPipe(rig)
    rig.simulator.start()
    rig.daemon.start()
    rig.wait_until_measured()
    assert rig.daemon.stop() == 0

    rig.restart_daemon()
    sent = 300
    script = 'for i in $(seq 10); do (for j in $(seq "$0"); do "$@"; done) & done; wait'
    rig.run("sh", "-c", script, sent // 10, "busctl", "call", "org.bmsd", rig.path, "org.bmsd.Pack1",
            "SetStateOfCharge", "d", "50")
    lost = int(log.wait_for(r"(\d+) messages are missing here")[1])
    assert 0 < lost < sent <= lost + log.text.count("set-soc from")
