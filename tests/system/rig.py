"""A whole installation in a temporary folder: bmsim, bmsd, a private bus and a private broker.

Everything is reached as a user would reach it, through busctl, mosquitto_sub, bmsctl and `bmsim do`.
"""

import contextlib
import ctypes
import json
import os
import shutil
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGTERM

import paths
from paths import BUILD

INTERFACE = "org.bmsd.Pack1"
TIMEOUT_S = int(os.environ.get("BMSD_TIMEOUT_S", 30))
PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207

# The simulator is a process, and on a busy machine it is late as hardware never is. Reaction times are
# tested on the virtual clock; a test here that needs the real limits passes patient=False.
PATIENCE = {
    "monitor-lost.warning": "4 s", "monitor-lost.trip": "4 s", "monitor-lost.release": "2 s",
    "stale-value.warning": "5 s", "stale-value.trip": "5 s", "stale-value.release": "4 s",
}
CONTACTOR_PATIENCE = {"contactors.settle": "400 ms"}

SESSION_BUS = """<busconfig>
  <type>session</type>
  <listen>{address}</listen>
  <policy context="default">
    <allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/>
  </policy>
</busconfig>
"""


def wait_for(condition, what="the condition", timeout_s=TIMEOUT_S):
    """Returns the condition's first true value. A BusError counts as "not yet"."""
    deadline = time.monotonic() + timeout_s
    pause_s = 0.02
    while True:
        try:
            result = condition()
            if result:
                return result
        except BusError as error:
            result = error
        assert time.monotonic() < deadline, f"timed out waiting for {what}; last result: {result!r}"
        time.sleep(pause_s)
        pause_s = min(1.5 * pause_s, 0.2)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def accepts(family, address):
    with socket.socket(family) as client:
        return client.connect_ex(address) == 0


class BusError(Exception):
    pass


class Process:
    """A program that can be stopped and started again. All its output goes to one log."""

    def __init__(self, log_path, args=(), env=None, **popen):
        self.log_path, self.args, self.env, self.popen = log_path, list(args), env, popen
        self.process = None
        self.log_start = 0

    def start(self):
        assert not self.running
        with open(self.log_path, "ab") as log:
            self.log_start = log.tell()
            self.process = subprocess.Popen([str(arg) for arg in self.args], env=self.env, stdout=log,
                                            stderr=log, stdin=subprocess.DEVNULL, **self.popen)
        wait_for(lambda: self.is_ready() or not self.running, f"{self.args[0]} to start")
        return self

    def is_ready(self):
        return True

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def signal(self, number):
        self.process.send_signal(number)

    def stop(self, number=SIGTERM):
        """Returns the exit status."""
        if self.process is None:
            return None
        # In this order: a SIGCONT that arrives during the exit can hang LeakSanitizer.
        self.signal(SIGCONT)
        self.signal(number)
        try:
            return self.process.wait(TIMEOUT_S)
        finally:
            self.process.kill()

    def kill(self):
        return self.stop(SIGKILL)

    def restart(self):
        self.kill()
        return self.start()

    def log(self):
        """Since the last start."""
        return self.log_path.read_bytes()[self.log_start:].decode(errors="replace")

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log(), f"{text!r} in {self.log_path.name}")


class JsonLines(Process):
    """A program that prints one JSON object a line."""

    def objects(self):
        return [json.loads(line) for line in self.log().split("\n")[:-1] if line.startswith("{")]


class Subscription(JsonLines):
    """mosquitto_sub, which is subscribed once start() returns."""

    def is_ready(self):
        return "received SUBACK" in self.log()

    def payloads(self, topic=""):
        """Of the topics that end in `topic`, parsed if they are JSON objects."""
        texts = [message["payload"] or "" for message in self.objects() if message["topic"].endswith(topic)]
        return [json.loads(text) if text.startswith("{") else text for text in texts]

    def wait(self, topic, condition=lambda payload: True, after=0):
        """The first payload, past the first `after` of them, that meets the condition."""
        found = wait_for(lambda: [p for p in self.payloads(topic)[after:] if condition(p)],
                         f"a message on {topic}")
        return found[0]


class Bus(Process):
    def __init__(self, folder):
        self.socket = folder / "bus"
        self.address = f"unix:path={self.socket}"
        self.config = folder / "bus.conf"
        self.config.write_text(SESSION_BUS.format(address=self.address))
        super().__init__(folder / "bus.log", ["dbus-daemon", "--nofork", f"--config-file={self.config}"])

    def is_ready(self):
        return accepts(socket.AF_UNIX, str(self.socket))


class Broker(Process):
    """Set `settings` before start() for passwords or TLS."""

    def __init__(self, folder):
        self.port = free_port()
        self.settings = "allow_anonymous true\n"
        self.config = folder / "mosquitto.conf"
        program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        super().__init__(folder / "broker.log", [program, "-c", self.config])

    def start(self):
        self.config.write_text(f"listener {self.port} 127.0.0.1\n{self.settings}")
        super().start()
        assert self.running, self.log()
        return self

    def is_ready(self):
        return " running" in self.log()

    def client_args(self):
        return ["-h", "127.0.0.1", "-p", str(self.port)]

    def publish(self, topic, payload, *options):
        subprocess.run(["mosquitto_pub", *self.client_args(), "-q", "1", "-t", topic, "-s", *options],
                       input=payload.encode(), check=True, timeout=TIMEOUT_S)


class Simulator(Process):
    def is_ready(self):
        return "ready" in self.log().split()


class Daemon(Process):
    def is_ready(self):
        return "has started" in self.log()

    @contextlib.contextmanager
    def control_thread_stopped(self):
        """Stops the main thread alone, as a debugger can. SIGSTOP would stop the service thread as well."""
        pid, ptrace = self.process.pid, ctypes.CDLL(None).ptrace
        if ptrace(PTRACE_SEIZE, pid, None, None) != 0:
            raise unittest.SkipTest("this system does not allow ptrace")
        ptrace(PTRACE_INTERRUPT, pid, None, None)
        os.waitpid(pid, 0)
        try:
            yield
        finally:
            ptrace(PTRACE_DETACH, pid, None, None)


class Rig:
    """Nothing runs until start(), or until a part is started by itself after configure()."""

    def __init__(self):
        # Not pytest's tmp_path, which is too long for a socket's address.
        self.folder = Path(tempfile.mkdtemp(prefix="bmsd-"))
        self.dir = self.folder / "pack"
        self.dir.mkdir()
        self.config = self.folder / "pack.ini"
        self.name = None
        self.bus = Bus(self.folder)
        self.broker = Broker(self.folder)

        # Both addresses are private, so that no test can reach the machine's own buses.
        self.env = {key: value for key, value in os.environ.items()
                    if key not in ("NOTIFY_SOCKET", "JOURNAL_STREAM", "STATE_DIRECTORY", "NO_COLOR")}
        self.env.update(DBUS_SESSION_BUS_ADDRESS=self.bus.address, DBUS_SYSTEM_BUS_ADDRESS=self.bus.address)
        self.simulator = Simulator(self.folder / "bmsim.log", env=self.env)
        self.daemon = Daemon(self.folder / "bmsd.log", env=self.env)
        self.processes = [self.bus, self.broker, self.simulator, self.daemon]

    def configure(self, example="demo-14s", settings=None, mqtt=False, patient=True):
        """Copies the example to self.config. `settings` go to the daemon alone, with --set."""
        shutil.copy(paths.example(example), self.config)
        values = {"dbus.bus": "session"}
        if patient:
            values.update(PATIENCE)
            values.update(CONTACTOR_PATIENCE if "\n[contactors]" in self.config.read_text() else {})
        if mqtt:
            values.update({"mqtt.host": "127.0.0.1", "mqtt.port": self.broker.port})
        values.update(settings or {})

        self.name = values.get("pack.name", example.split("-")[0])
        self.simulator.args = [BUILD / "bmsim", "run", self.config, "--dir", self.dir]
        self.daemon.args = [BUILD / "bmsd", "--config", self.config, "--simulated", self.dir]
        for key, value in values.items():
            self.daemon.args += ["--set", f"{key}={value}"]
        return self

    def start(self, example="demo-14s", settings=None, mqtt=False, patient=True):
        """Starts everything, and waits until the pack is measured."""
        self.configure(example, settings, mqtt, patient)
        for process in (self.bus, self.broker, self.simulator, self.daemon):
            if not process.running and (mqtt or process is not self.broker):
                process.start()
                assert process.running, process.log()
        self.wait_until_measured()
        return self

    def preload(self, source, **env):
        """Builds a C file of this folder, and loads it into the daemon at each start."""
        shim = self.folder / f"{source}.so"
        self.run("cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-o", shim, Path(__file__).with_name(source),
                 check=True)
        self.daemon.env = {**self.env, "LD_PRELOAD": str(shim), "ASAN_OPTIONS": "verify_asan_link_order=0",
                           **env}

    def restart_daemon(self):
        """Stops it cleanly if it runs, starts it, and waits until the pack is measured."""
        assert not self.daemon.running or self.daemon.stop() == 0
        self.daemon.start()
        self.wait_until_measured()

    def spawn(self, args, kind=Process, **popen):
        """Starts a program that ends with the rig."""
        process = kind(self.folder / f"process-{len(self.processes)}.log", args, self.env, **popen)
        self.processes.append(process)
        return process.start()

    def run(self, *args, **options):
        options = {"env": self.env, "capture_output": True, "text": True, "timeout": TIMEOUT_S, **options}
        return subprocess.run([str(arg) for arg in args], **options)

    def do(self, action):
        """One scenario action on the live hardware; returns what bmsim printed."""
        result = self.run(BUILD / "bmsim", "do", self.dir, *action.split())
        assert result.returncode == 0, f"{action}: {result.stdout}{result.stderr}"
        return result.stdout

    def truth(self):
        return json.loads(self.do("truth"))

    def ctl(self, *args, status=0, **options):
        """Runs bmsctl and checks its exit status, unless that is None."""
        result = self.run(BUILD / "bmsctl", "--user", *args, **options)
        assert status in (None, result.returncode), f"{result.returncode}: {result.stdout}{result.stderr}"
        return result

    @property
    def path(self):
        return f"/org/bmsd/pack/{self.name.replace('-', '_')}"

    def busctl(self, verb, *args, **options):
        result = self.run("busctl", "--user", "--json=short", "--", verb, "org.bmsd", self.path, *args,
                          **options)
        if result.returncode != 0:
            raise BusError(result.stderr.strip())
        return json.loads(result.stdout)["data"] if result.stdout else None

    def get(self, name):
        """A property; NaN is None."""
        return self.busctl("get-property", INTERFACE, name)

    def get_all(self):
        values = self.busctl("call", "org.freedesktop.DBus.Properties", "GetAll", "s", INTERFACE)[0]
        return {name: value["data"] for name, value in values.items()}

    def call(self, method, *args, **options):
        return self.busctl("call", INTERFACE, method, *args, **options)

    def wait(self, name, expected):
        """Waits until a property has a value, or one that satisfies a function, and returns it."""
        seen = []

        def holds():
            seen[:] = [self.get(name)]
            return expected(seen[0]) if callable(expected) else seen[0] == expected

        try:
            wait_for(holds, name)
        except AssertionError as error:
            raise AssertionError(f"{error}; {name} is {seen}") from None
        return seen[0]

    def wait_until_measured(self):
        self.wait("State", lambda state: state != "starting")
        self.wait("CellVoltages", lambda voltages: None not in voltages)

    def connect(self):
        wait_for(lambda: self.call("Connect"), "Connect to be taken")
        self.wait("State", "connected")

    def events(self):
        """The event log, as bmsctl gives it."""
        return json.loads(self.ctl("--json", "events", "--lines", "1000").stdout)

    def subscribe(self, topic=None, *options):
        """By default to all of the pack's topics."""
        return self.spawn(["stdbuf", "-oL", "mosquitto_sub", *self.broker.client_args(), "-d", "-F", "%j",
                           "-t", topic or f"bmsd/{self.name}/#", *options], Subscription)

    def close(self):
        """Stops everything. Fails if the daemon or the simulator crashed, or leaked as it ended."""
        failures = []
        for process in reversed(self.processes):
            was_running = process.running
            status = process.stop()
            if process in (self.daemon, self.simulator) and status is not None:
                log = process.log_path.read_text(errors="replace")
                print(f"--- {process.log_path.name}\n{log[-8000:]}")
                if "Sanitizer" in log or "runtime error:" in log or (was_running and status != 0):
                    failures.append(f"{process.args[0]} ended with status {status}")
        shutil.rmtree(self.folder, ignore_errors=True)
        assert not failures
