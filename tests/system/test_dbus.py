"""The pack on a session bus."""

import json
import signal
import sys
import xml.etree.ElementTree as ElementTree

import dbus
import pytest

from paths import ROOT
from rig import INTERFACE, JsonLines, wait_for

XML = ROOT / "src/service/dbus/org.bmsd.Pack1.xml"

FLOOD = """
import dbus, sys
bus = dbus.SessionBus()
print("flooding", flush=True)
for _ in range(100000):
    for interface, member, argument in (("org.freedesktop.DBus.Properties", "GetAll", "org.bmsd.Pack1"),
                                        ("org.bmsd.Pack1", "GetJson", "state")) * 10:
        call = dbus.lowlevel.MethodCallMessage("org.bmsd", sys.argv[1], interface, member)
        call.append(argument)
        call.set_no_reply(True)
        bus.send_message(call)
    bus.call_blocking("org.bmsd", sys.argv[1], "org.freedesktop.DBus.Peer", "Ping", "", [], timeout=60)
"""


class Monitor(JsonLines):
    def is_ready(self):
        return "Monitoring" in self.log()

    def signals(self, *members):
        return [message["payload"]["data"] for message in self.objects() if message["member"] in members]


def members(interface):
    return {(member.tag, member.get("name")): (member.attrib, [child.attrib for child in member])
            for member in interface}


def test_the_documented_interface_is_the_live_one(demo):
    live = demo.run("busctl", "--user", "--xml-interface", "introspect", "org.bmsd", demo.path).stdout
    where = f"interface[@name='{INTERFACE}']"
    documented = members(ElementTree.parse(XML).find(where))
    assert documented == members(ElementTree.fromstring(live).find(where))

    text = " ".join(XML.read_text().split())
    assert not [name for _, name in documented if f"<!-- {name}:" not in text]

    properties = demo.get_all()
    assert set(properties) == {name for kind, name in documented if kind == "property"}
    documents = {name: json.loads(demo.call("GetJson", "s", name)[0]) for name in ("state", "cells")}
    for quantity in json.loads(demo.ctl("--json", "quantities").stdout):
        assert f"{quantity['property']}: {quantity['help']}" in text
        assert quantity["key"] in documents[quantity["document"]]

    managed = demo.run("busctl", "--user", "--json=short", "call", "org.bmsd", "/org/bmsd",
                       "org.freedesktop.DBus.ObjectManager", "GetManagedObjects").stdout
    assert json.loads(managed)["data"][0][demo.path][INTERFACE]["Simulated"]["data"] is True


def test_changes_wait_for_the_interval_but_a_fault_goes_out_at_once(rig):
    rig.start("ebike-13s", {"dbus.interval": "1 h"})
    monitor = rig.spawn(["busctl", "--user", "--json=short", "monitor", "--match",
                         f"type=signal,path={rig.path}"], Monitor)

    rig.do("cell 2 voltage 3.9V")
    rig.wait("CellMaxNumber", 2)
    rig.do("cell 2 voltage 4.35V")

    def changes():
        return [changed for _, changed, _ in monitor.signals("PropertiesChanged")]

    tripped = wait_for(lambda: [changed for changed in changes()
                                if changed.get("Faults", {}).get("data") == ["cell-overvoltage"]])[0]
    assert tripped["Problems"]["data"][0][:6] == ["cell-overvoltage", "trip", False, "charge", "cell", 2]
    assert "Name" not in tripped
    assert not [changed for changed in changes() if 3.85 < changed.get("CellMax", {"data": 0})["data"] < 4]

    event = [event for event in monitor.signals("Event") if event[2] == "fault"][0]
    assert event[3:6] == ["cell-overvoltage", False, 2]
    assert event in rig.call("GetEvents", "xtu", 0, 0, 100)[0]


def test_peak_currents_stay_until_the_next_connect(rig):
    rig.start("demo-14s")
    rig.wait_until_measured()
    rig.connect()
    for amperes in (-40, 10, 0):
        rig.do(f"current {amperes}A")
        rig.wait("Current", lambda value: value is not None and abs(value - amperes) < 0.5)
    assert (rig.get("PeakDischarge"), rig.get("PeakCharge")) == pytest.approx((40, 10), abs=1)

    rig.call("Disconnect")
    rig.wait("State", lambda state: state == "disconnected")
    rig.connect()
    assert rig.get("PeakDischarge") < 1 and rig.get("PeakCharge") < 1


def test_a_refusal_has_a_name_and_a_reason(rig):
    rig.start("ebike-13s")
    bus = dbus.bus.BusConnection(rig.bus.address)

    def refusal(method, signature="", *args):
        with pytest.raises(dbus.DBusException) as caught:
            bus.call_blocking("org.bmsd", rig.path, INTERFACE, method, signature, args)
        return f"{caught.value.get_dbus_name()}: {caught.value.get_dbus_message()}"

    assert refusal("SetStateOfCharge", "d", 101).startswith("org.bmsd.Error.Invalid")
    assert refusal("CalibrateVoltage", "d", float("nan")).startswith("org.bmsd.Error.Invalid")
    assert refusal("RunChipOperation", "sss", "ml5236", "x" * 1000, "").startswith("org.bmsd.Error.Invalid")
    assert refusal("GetJson", "s", "").startswith("org.bmsd.Error.Invalid")
    assert refusal("ReadRecording", "tt", 2**64 - 1, 0).startswith("org.bmsd.Error.NotFound")

    rig.connect()
    assert refusal("CalibrateZero").startswith("org.bmsd.Error.WrongState")
    rig.call("Disconnect")
    rig.do("wire 5 open")
    rig.wait("Faults", lambda codes: "open-wire" in codes)
    assert refusal("Connect").startswith("org.bmsd.Error.Blocked: blocked by ")
    bus.close()


def test_neither_a_bus_that_hangs_nor_a_client_that_floods_stops_the_rest(rig):
    rig.start("ebike-13s", {"dbus.interval": "20 ms"}, mqtt=True).connect()
    messages = rig.subscribe()

    flood = rig.spawn([sys.executable, "-c", FLOOD, rig.path])
    flood.wait_for_log("flooding")
    rig.do("cell 1 voltage 4.35V")
    messages.wait("state", lambda state: "cell-overvoltage" in state["faults"])
    rig.wait("Faults", lambda codes: "cell-overvoltage" in codes)
    assert flood.running

    rig.bus.signal(signal.SIGSTOP)
    rig.do("sensor 1 temperature 70C")
    messages.wait("state", lambda state: "overtemperature" in state["faults"])
    assert rig.daemon.stop() == 0
    flood.kill()


def test_several_packs_share_a_bus(make_rig):
    first, second = make_rig(), make_rig()
    first.start("ebike-13s")
    second.env.update(first.env)
    second.configure("ebike-13s", {"pack.name": "48v"})
    second.simulator.start()
    second.daemon.start()

    def names():
        return [state["name"] for state in json.loads(first.ctl("--json", "list").stdout)]

    wait_for(lambda: names() == ["48v", "ebike"])
    assert "--pack" in first.ctl("connect", status=2).stderr
    assert "no pack named shed" in first.ctl("--pack", "shed", status=1).stderr
    first.ctl("--pack", "48v", "connect")
    assert first.get("State") == "disconnected"

    first.daemon.stop()
    second.wait("State", "connected")
    assert names() == ["48v"]


def test_a_second_pack_of_the_same_name_never_gets_the_name(make_rig):
    first, second = make_rig(), make_rig()
    first.start("ebike-13s")
    second.env.update(first.env)
    second.configure("ebike-13s", mqtt=True).broker.start()
    heard = second.subscribe()
    second.simulator.start()
    second.daemon.start()
    heard.wait("/state", lambda state: "name-taken" in state["warnings"])
    first.connect()

    first.daemon.stop()
    heard.wait("/state", after=len(heard.payloads("/state")) + 1)
    assert "no pack named ebike" in first.ctl("--pack", "ebike", "connect", status=1).stderr
    assert "org.bmsd" not in first.run("busctl", "--user", "list", "--acquired").stdout
    first.restart_daemon()


def test_a_reload_that_leaves_the_bus_is_answered_first_and_can_be_undone(rig):
    rig.configure("ebike-13s")
    rig.daemon.args[rig.daemon.args.index("dbus.bus=session")] = "dbus.interval=1 s"
    text = rig.config.read_text()
    for process in rig.bus, rig.simulator, rig.daemon:
        process.start()
    rig.wait_until_measured()

    rig.config.write_text(f"{text}\n[dbus]\nbus = off\n")
    rig.ctl("reload")
    wait_for(lambda: rig.ctl("--json", "list").stdout == "[]\n", "the pack to leave")
    rig.config.write_text(text)
    rig.daemon.signal(signal.SIGHUP)
    rig.wait("State", "disconnected")
