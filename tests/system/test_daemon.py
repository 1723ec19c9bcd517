"""The whole daemon, from the chips' wires to the bus and the broker."""

import signal
import socket
import time

import pytest

from paths import EXAMPLES
from rig import TIMEOUT_S

TOLERANCE_V = 0.003


def agree(shown, truth):
    return len(shown) == len(truth) and all(
        value is not None and abs(value - true) <= TOLERANCE_V for value, true in zip(shown, truth))


@pytest.mark.parametrize("example", EXAMPLES)
def test_every_cell_is_published_in_its_place_within_3_mv(rig, example):
    rig.start(example, {"mqtt.cells_interval": "200 ms"}, mqtt=True)
    messages = rig.subscribe()
    count = len(rig.get("CellVoltages"))
    assert count == int(example.split("-")[1][:-1])

    # Neighbours are more than twice the tolerance apart. The long string trips on that, and is still shown.
    rig.do(f"cells ramp {3.3 if count < 100 else 1.2}V 7mV")
    truth = rig.truth()["cells_v"]
    assert len(set(truth)) == count
    rig.wait("CellVoltages", lambda shown: agree(shown, truth))
    messages.wait("cells", lambda cells: agree(cells["voltages_v"], truth))
    rig.do("expect no violations")


def test_an_overvoltage_stops_charging_shows_everywhere_and_leaves_discharge(rig):
    rig.start(mqtt=True).connect()
    messages = rig.subscribe()
    rig.do("current 10A")
    rig.wait("Current", lambda current: current and current > 9)

    rig.do("cell 7 voltage 4.35V")
    rig.wait("Faults", lambda codes: "cell-overvoltage" in codes)
    state = messages.wait("state", lambda state: "cell-overvoltage" in state["faults"])
    assert state["charge_limit_a"] == 0
    assert messages.wait("event", lambda event: event["code"] == "cell-overvoltage")["number"] == 7
    rig.do("expect path discharge within 20s")
    assert rig.truth()["current_a"] == 0

    rig.do("current -20A")
    rig.wait("Current", lambda current: current and current < -19)

    rig.do("cell 7 voltage free")
    rig.wait("Faults", [])


def test_it_starts_and_protects_alone_and_joins_bus_and_broker_whenever_they_appear(rig):
    rig.configure("ebike-13s", {"pack.auto_connect": "yes"}, mqtt=True)
    rig.simulator.start()
    rig.daemon.start()
    rig.do("expect path both within 20s")
    rig.do("cell 3 voltage 4.35V")
    rig.do("expect path discharge within 20s")

    for _ in range(2):
        rig.bus.restart()
        rig.broker.restart()
        rig.wait("Faults", ["cell-overvoltage"])
        messages = rig.subscribe()
        messages.wait("status", lambda status: status == "online")
        messages.wait("state", lambda state: state["faults"] == ["cell-overvoltage"])
        messages.stop()
    assert "fault cell-overvoltage" in rig.daemon.log()


def test_values_are_unknown_while_the_simulator_is_away(rig):
    rig.start(mqtt=True, patient=False).connect()
    messages = rig.subscribe()

    rig.simulator.kill()
    for name in ("Voltage", "Current", "CellMin", "TemperatureMax"):
        rig.wait(name, None)
    rig.wait("CellVoltages", [None] * 14)
    rig.wait("Faults", lambda codes: "monitor-lost" in codes)
    state = messages.wait("state", lambda state: state["current_a"] is None and state["voltage_v"] is None)
    assert not state["stale"]
    assert "unknown" in rig.ctl("status").stdout

    rig.simulator.start()
    rig.wait("CellVoltages", lambda shown: agree(shown, rig.truth()["cells_v"]))
    rig.wait("Faults", [])
    rig.connect()
    rig.do("expect path both within 20s")


@pytest.mark.parametrize("example", ["ebike-13s", "house-16s"])
def test_sigterm_opens_the_switches_and_says_goodbye(rig, example):
    rig.start(example, mqtt=True).connect()
    messages = rig.subscribe()
    messages.wait("status", lambda status: status == "online")
    rig.do("expect path both within 20s")

    assert rig.daemon.stop() == 0
    rig.do("expect path none within 1s")
    assert " opens" in rig.daemon.log()
    messages.wait("event", lambda event: event["code"] == "stopped")
    messages.wait("status", lambda status: status == "offline")
    assert messages.payloads("state")[-1]["discharge_path"] is False


def edit(rig, old, new):
    text = rig.config.read_text()
    assert old in text
    rig.config.write_text(text.replace(old, new))


def test_a_reload_changes_limits_and_a_bad_file_changes_nothing(demo):
    demo.connect()
    demo.wait("DischargeLimit", 50)

    edit(demo, "discharge_current = 50 A", "discharge_current = 40 A")
    demo.daemon.signal(signal.SIGHUP)
    demo.wait("DischargeLimit", 40)

    edit(demo, "discharge_current = 40 A", "discharge_current = 30 A\ndischarge_current = 20 A")
    demo.daemon.signal(signal.SIGHUP)
    demo.wait("Warnings", lambda codes: "reload-refused" in codes)
    assert "not reloaded" in demo.daemon.log() and "pack.discharge_current" in demo.daemon.log()

    edit(demo, "\ndischarge_current = 20 A", "")
    edit(demo, "capacity = 30 Ah", "capacity = 31 Ah")
    assert "pack.capacity" in demo.ctl("reload", status=1).stderr
    assert demo.get("DischargeLimit") == 40

    edit(demo, "capacity = 31 Ah", "capacity = 30 Ah")
    demo.ctl("reload")
    demo.wait("DischargeLimit", 30)
    demo.wait("Warnings", lambda codes: "reload-refused" not in codes)
    assert not [event for event in demo.events() if event["kind"] == "switch" and "reload" in event["text"]]


class Systemd(socket.socket):
    """The other end of sd_notify(), for a daemon that it starts."""

    def __init__(self, rig):
        super().__init__(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.bind(str(rig.folder / "notify"))
        self.settimeout(TIMEOUT_S)
        rig.daemon.env = {**rig.env, "NOTIFY_SOCKET": self.getsockname(), "WATCHDOG_USEC": "1000000"}
        for process in (rig.configure("ebike-13s").bus, rig.simulator, rig.daemon):
            process.start()

    def hear(self, part):
        """The messages up to the first that has `part` in it."""
        messages = [""]
        deadline = time.monotonic() + TIMEOUT_S
        while part not in messages[-1]:
            assert time.monotonic() < deadline, messages
            messages.append(self.recv(4096).decode())
        return messages[1:]


def test_systemd_hears_ready_status_reloading_and_stopping(rig):
    with Systemd(rig) as systemd:
        assert systemd.hear("READY") == ["READY=1"]
        assert systemd.hear("STATUS=ebike (simulated): disconnected")[-1].endswith(" A")

        rig.config.write_text("[pack]\n")
        rig.daemon.signal(signal.SIGHUP)
        assert "MONOTONIC_USEC=" in systemd.hear("RELOADING=1")[-1]
        systemd.hear("READY=1")
        systemd.hear("warning reload-refused: ")

        rig.daemon.signal(signal.SIGTERM)
        systemd.hear("STOPPING=1")
        assert rig.daemon.process.wait(TIMEOUT_S) == 0


def test_a_stalled_control_thread_shows_as_stale_and_starves_the_watchdog(rig):
    with Systemd(rig) as systemd:
        systemd.hear("WATCHDOG=1")
        systemd.hear(": disconnected")

        with rig.daemon.control_thread_stopped():
            systemd.hear("warning control-stalled")
            values = rig.get_all()
            assert values["Stale"] and values["Current"] is None and values["CellsAge"] > 0.9
            assert "control cycles have stopped" in rig.ctl("connect", status=1).stderr
            systemd.settimeout(1)
            with pytest.raises(TimeoutError):
                systemd.hear("WATCHDOG=1")

        systemd.settimeout(TIMEOUT_S)
        systemd.hear("WATCHDOG=1")
        rig.wait("Stale", False)
