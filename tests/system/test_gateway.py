"""The real daemon on a gateway whose wall clock is wrong, or whose disk is full or read-only."""

import errno
import os
import time
from datetime import datetime

import pytest

FAULT = "cell-overvoltage"
YEAR_S = 365 * 86400


@pytest.fixture
def gateway(rig):
    """A function that changes a setting of gateway.c."""
    rig.preload("gateway.c", GATEWAY=str(rig.folder))

    def change(name, value):
        os.symlink(str(int(value)), rig.folder / "next")
        os.replace(rig.folder / "next", rig.folder / name)

    return change


def seconds(event):
    return datetime.fromisoformat(event["time"]).timestamp()


def codes(events):
    return [event["code"] for event in events]


def assert_none_is_lost(events):
    assert [event["sequence"] for event in events] == list(range(1, len(events) + 1))


def assert_it_protects(rig):
    rig.do("cell 4 voltage 4.35V")
    rig.do("expect no path charge within 20s")
    rig.wait("Faults", [FAULT])
    rig.do("cell 4 voltage free")


def test_a_step_of_the_wall_clock_changes_no_decision_and_loses_no_event(rig, gateway):
    rig.start("ebike-13s", {f"{FAULT}.release_delay": "60 s"}, mqtt=True).connect()
    messages = rig.subscribe()
    assert_it_protects(rig)
    rig.do("current -5A")
    soc_percent = rig.get("StateOfCharge")

    for offset_s in (10 * YEAR_S, -3600, 0):
        seen = len(messages.payloads("event"))
        gateway("clock", offset_s)
        step = messages.wait("event", lambda event: event["code"] == "clock-step", after=seen)
        assert abs(seconds(step) - time.time() - offset_s) < 60

        state = messages.wait("state", after=len(messages.payloads("state")))
        assert (state["faults"], state["state"], state["stale"]) == ([FAULT], "connected", False)
        assert abs(state["soc_percent"] - soc_percent) < 3

    rig.restart_daemon()
    events = rig.events()
    assert_none_is_lost(events)
    assert codes(events).count("clock-step") == 3
    trips = [(event["code"], "before the restart" in event["text"])
             for event in events if event["kind"] == "fault"]
    assert trips == [(FAULT, False), (FAULT, True)]


def test_a_boot_in_1970_keeps_the_state_and_its_events_get_their_time_later(rig, gateway):
    began = time.time()
    rig.start("house-16s")
    rig.ctl("set-soc", "45")
    assert rig.daemon.stop() == 0

    gateway("clock", 20 - time.time())
    rig.restart_daemon()
    assert abs(rig.get("StateOfCharge") - 45) < 1
    assert_it_protects(rig)
    assert rig.events()[-1]["time"].startswith("1970")

    gateway("clock", 0)
    rig.daemon.wait_for_log("the wall clock stepped")
    rig.restart_daemon()
    events = rig.events()
    assert_none_is_lost(events)
    assert FAULT in codes(events)
    assert all(began - 5 < seconds(event) < time.time() + 5 for event in events)


@pytest.mark.parametrize("failure", [errno.ENOSPC, errno.EROFS], ids=["full", "read-only"])
@pytest.mark.parametrize("from_the_start", [False, True], ids=["later", "at-start"])
def test_a_failing_disk_is_a_warning_and_gets_everything_once_it_works(rig, gateway, failure, from_the_start):
    gateway("disk", failure if from_the_start else 0)
    rig.start("ebike-13s", {f"{FAULT}.latch": "yes"}).connect()
    gateway("disk", failure)
    assert_it_protects(rig)
    rig.wait("Warnings", lambda warnings: "store-failing" in warnings)
    assert FAULT in codes(rig.events())

    gateway("disk", 0)
    rig.wait("Warnings", lambda warnings: "store-failing" not in warnings)
    rig.restart_daemon()
    assert rig.get("Faults") == [FAULT]
    events = rig.events()
    assert_none_is_lost(events)
    assert {"connect", FAULT, "store-failing"} <= set(codes(events))
