"""The system tests' rig, set up for measuring."""

import contextlib
import io
import json
import os
import sys
import time
from pathlib import Path

from packs import PROGRAMS
from paths import FAST_BUILD
from rig import Rig

CONTROL_PRIORITY = 40
HARDWARE_PRIORITY = 30


def make_real_time(pid, priority):
    """Where that is not allowed, the daemon does without it too."""
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(pid, os.SCHED_FIFO, os.sched_param(priority))


class Installation(Rig):
    """A context manager. The pack's `settings` go to the simulator too."""

    def __init__(self, example, settings=None, watched=False):
        super().__init__()
        self.disk_block = self.folder / "disk-blocks"
        self.report_path = self.folder / "report.json"
        self.env.update(BMSD_WATCH_DISK=str(self.disk_block), BMSD_WATCH_REPORT=str(self.report_path))

        self.configure(example, settings, mqtt=True)
        self.simulator.args[0] = FAST_BUILD / "bmsim"
        self.daemon.args[0] = PROGRAMS / "bmsd-watched" if watched else FAST_BUILD / "bmsd"
        for key, value in (settings or {}).items():
            self.simulator.args += ["--set", f"{key}={value}"]

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        with contextlib.redirect_stdout(sys.stdout if kind else io.StringIO()):
            self.close()

    def launch(self, *processes):
        for process in processes or (self.bus, self.broker, self.simulator, self.daemon):
            assert process.start().running, process.log()
            if process is self.simulator:
                # Chips are not slowed by the host's load.
                make_real_time(process.process.pid, HARDWARE_PRIORITY)
        return self

    def work(self):
        """Connects the pack, and draws a current."""
        self.wait_until_measured()
        self.connect()
        self.do("current -20A")
        return self

    def check_working(self):
        """A daemon that lost a chip or the pack has less to do, and its figures would flatter."""
        values = self.get_all()
        assert values["State"] == "connected" and None not in values["CellVoltages"], values["Faults"]

    def cpu_s(self):
        """Of all the daemon's threads, in user space and in the kernel."""
        cpu_clock = (~self.daemon.process.pid << 3) | 2  # as from clock_getcpuclockid()
        return time.clock_gettime(cpu_clock)

    def private_dirty_kib(self):
        lines = Path(f"/proc/{self.daemon.process.pid}/smaps_rollup").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("Private_Dirty:"))

    def report(self):
        """Stops bmsd-watched, and returns what it saw."""
        assert self.daemon.stop() == 0
        return json.loads(self.report_path.read_text())
