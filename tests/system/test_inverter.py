"""The daemon's CAN frames, read by an independent decoder and obeyed by the simulated inverter."""

import pytest
from pytest import approx

from can_bus import CanBus
from rig import wait_for

ACTIVE = 1
BUS_OFF = 0x20000040  # CAN_ERR_FLAG | CAN_ERR_BUSOFF

# For each profile, the frame and signal that report a cell's overvoltage.
OVERVOLTAGE = {
    "pylontech": ("Protections", "TripHighVoltage"),
    "pylontech-1.3": ("Alarms", "AlarmHighVoltage"),
    "sma": ("Alarms", "WarningHighVoltage"),
    "victron": ("Alarms", "AlarmHighVoltage"),
    "pylontech-hv": ("HvStatus", "TripCellHigh"),
}


def start(rig, profile="pylontech"):
    """The profile goes into the file, since the simulated inverter has to know it too."""
    rig.configure("house-16s", {"inverter.interval": "200 ms"})
    rig.config.write_text(rig.config.read_text().replace("profile = pylontech", f"profile = {profile}"))
    for process in rig.bus, rig.simulator, rig.daemon:
        process.start()
    rig.wait_until_measured()
    rig.connect()
    return CanBus(rig)


def warns(rig):
    return "inverter-link" in rig.ctl("--json", "faults", status=None).stdout


@pytest.mark.parametrize("profile", OVERVOLTAGE)
def test_frames_decode_to_what_the_bus_shows(rig, profile):
    bus = start(rig, profile)
    prefix = "Hv" if profile == "pylontech-hv" else ""
    rig.do("current -40A")

    measured = bus.wait(prefix + "Measurements", lambda signals: signals["Current"] == approx(-40, abs=0.3))
    limits = bus.wait(prefix + "Limits", lambda signals: signals["ChargeCurrent"] > 0)
    shown = rig.get_all()
    assert measured["Voltage"] == approx(shown["Voltage"], abs=0.2)
    assert measured["Temperature"] == approx(shown["TemperatureMax"], abs=2)
    assert limits["ChargeVoltage"] == approx(shown["ChargeVoltage"], abs=0.3)
    assert limits["DischargeVoltage"] == approx(shown["DischargeVoltage"], abs=0.11)
    assert 0 < limits["DischargeCurrent"] <= shown["DischargeLimit"] + 0.1
    charge = measured if prefix else bus.wait("Charge")
    assert charge["StateOfCharge"] == approx(shown["StateOfCharge"], abs=1)

    rig.do("current 0A")
    rig.do("cell 7 voltage 3.8V")
    frame, signal = OVERVOLTAGE[profile]
    bus.wait(frame, lambda signals: signals[signal] == ACTIVE)
    limits = bus.wait(prefix + "Limits")
    assert limits["ChargeCurrent"] == 0 and 50 < limits["ChargeVoltage"] < 59
    if profile == "victron":
        assert bus.wait("Extremes")["HighestCell"] == approx(3.8, abs=0.004)
    if prefix:
        assert bus.wait("HvCellVoltages")["HighestNumber"] == 7
        assert bus.latest["HvLayout"] == {"Cells": 16, "Modules": 2, "ModuleCells": 8, "NominalVoltage": 51,
                                          "Capacity": 280}


def test_the_simulated_inverter_obeys_and_a_fault_stops_it(rig):
    start(rig)
    rig.do("obey lag 200ms")
    rig.do("load 500A")
    rig.wait("Current", lambda current: current < -5)
    assert rig.get("Current") >= -1.1 * rig.get("DischargeLimit")

    rig.do("cell 3 voltage 2.4V")
    rig.wait("Problem", True)
    rig.wait("Current", lambda current: abs(current) < 0.5)


def test_a_stalled_control_thread_means_zero_limits(rig):
    bus = start(rig)
    bus.wait("Limits", lambda signals: signals["DischargeCurrent"] > 0)
    with rig.daemon.control_thread_stopped():
        limits = bus.wait("Limits", lambda signals: signals["DischargeCurrent"] == 0)
        assert limits["ChargeCurrent"] == 0 and limits["ChargeVoltage"] > 50
        bus.wait("Protections", lambda signals: signals["TripSystem"])


def test_the_last_word_is_stop(rig):
    bus = start(rig)
    bus.wait("Limits", lambda signals: signals["DischargeCurrent"] > 0)
    assert rig.daemon.stop() == 0
    bus.receive()
    assert bus.latest["Limits"]["ChargeCurrent"] == bus.latest["Limits"]["DischargeCurrent"] == 0
    assert bus.latest["Limits"]["ChargeVoltage"] > 50


def test_a_missing_interface_is_a_warning_and_is_retried(rig):
    rig.configure("house-16s")
    rig.bus.start()
    rig.simulator.start()
    (rig.dir / "can0").rename(rig.dir / "unplugged")
    rig.daemon.start()
    rig.wait_until_measured()
    wait_for(lambda: warns(rig), "the warning")
    rig.connect()

    (rig.dir / "unplugged").rename(rig.dir / "can0")
    CanBus(rig).wait("Limits")
    wait_for(lambda: not warns(rig), "the warning to end")


def test_bus_off_is_a_warning_and_is_retried(rig):
    bus = start(rig)
    bus.wait("Limits")
    bus.send(BUS_OFF)
    rig.daemon.wait_for_log("can0: bus-off")
    bus.receive()
    bus.wait("Limits")
    wait_for(lambda: not warns(rig), "the warning to end")
