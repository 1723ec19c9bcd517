"""What survives a restart, a crash and a bad disk."""

import contextlib
import os
import random
import re
import sqlite3
import subprocess
import time

import dbus
import pytest

from paths import BUILD, example
from rig import INTERFACE, wait_for

# A latched fault that is quick to raise and to release.
FAULT = "cell-overvoltage"
LATCHING = {f"{FAULT}.latch": "yes", f"{FAULT}.release_delay": "100 ms"}


def database(rig):
    return contextlib.closing(sqlite3.connect(rig.dir / "state.db", timeout=30, isolation_level=None))


def stored_faults(rig):
    with database(rig) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return [code for code, in db.execute("SELECT code FROM faults")]


def stored_account(rig):
    with database(rig) as db:
        return dict(db.execute("SELECT name, value FROM account"))


def clear(rig):
    wait_for(lambda: rig.ctl("clear", status=None) and not rig.get("Faults"), "the faults to clear")


def test_charge_on_a_flat_curve_calibration_events_and_a_latch_survive_a_restart(rig):
    rig.start("house-16s", LATCHING)
    rig.ctl("calibrate", "voltage", f"{1.005 * rig.get('Voltage'):.3f} V")
    gains = [chip[-1] for chip in rig.get("Chips")]
    assert 1.004 < max(gains) < 1.006
    rig.ctl("set-soc", "45")
    rig.do("cell 4 voltage 3.8V")
    rig.wait("Faults", [FAULT])
    rig.do("cell 4 voltage free")
    before = rig.events()

    rig.restart_daemon()
    assert abs(rig.get("StateOfCharge") - 45) < 1
    assert [chip[-1] for chip in rig.get("Chips")] == gains
    problem = rig.get("Problems")[0]
    assert problem[:3] == [FAULT, "trip", True] and problem[5] == 4
    after = rig.events()
    assert after[:len(before)] == before
    assert [event["sequence"] for event in after] == list(range(1, len(after) + 1))

    clear(rig)
    assert stored_faults(rig) == []


def test_the_learned_model_is_exported_and_outlasts_a_restart_but_not_a_reset(rig, tmp_path):
    def exported_r0_mohm():
        text = rig.ctl("export", "model").stdout
        (tmp_path / "learned.ini").write_text(text)
        return float(re.search(r"^50 % += +\S+ +\S+ +(\S+)", text.split("[circuit")[1], re.MULTILINE)[1])

    rig.start("demo-14s")
    wait_for(lambda: rig.get("StateOfCharge") is not None, "a state of charge")
    assert rig.get("StateOfHealth") is None
    at_first = exported_r0_mohm()
    assert rig.daemon.stop() == 0
    with database(rig) as db:
        db.execute("UPDATE estimate SET value = 2 * value WHERE name = 'fast_factor'")
    rig.restart_daemon()
    assert exported_r0_mohm() == pytest.approx(2 * at_first, rel=0.2)
    subprocess.run([BUILD / "bmsd", "--check", "--config", example("demo-14s"), "--set",
                    f"estimator.cell_model={tmp_path / 'learned.ini'}"], check=True)

    rig.ctl("reset-model")
    wait_for(lambda: exported_r0_mohm() == pytest.approx(at_first, rel=0.2), "the generic resistance")


def test_no_published_latch_is_lost_to_kill_9(rig):
    """BMSD_KILLS=100 runs it in full. Half the kills come the moment the fault shows, the rest at random."""
    rig.start("ebike-13s", {**LATCHING, "store.save_interval": "1 s", "store.history_interval": "1 s"})
    bus = dbus.bus.BusConnection(rig.bus.address)
    chance = random.Random(1)
    published_count, sequence = 0, 0

    def read(method, signature, *args, interface=INTERFACE):
        return bus.call_blocking("org.bmsd", rig.path, interface, method, signature, args)

    kills = int(os.environ.get("BMSD_KILLS", 4))
    for kill in range(kills):
        events = read("GetEvents", "xtu", 0, 0, 256)
        assert [event[0] for event in events if event[3] == "started"][-1] > sequence
        sequence = events[-1][0]

        rig.do("cell 4 voltage 4.35V")
        deadline = time.monotonic() + (chance.uniform(0, 0.6) if kill % 2 else 30)
        published = False
        while time.monotonic() < deadline and (kill % 2 or not published):
            published = FAULT in read("Get", "ss", INTERFACE, "Faults",
                                      interface="org.freedesktop.DBus.Properties")
            time.sleep(0.0005)
        rig.daemon.kill()
        published_count += published

        # The daemon, not this test, is the first to open what the kill left.
        rig.do("cell 4 voltage free")
        rig.restart_daemon()
        faults = rig.get("Faults")
        assert "state-lost" not in faults and "store-failing" not in rig.get("Warnings")
        assert not published or (FAULT in faults and FAULT in stored_faults(rig))
        clear(rig)

    bus.close()
    print(f"{kills} kills, {published_count} after the fault was published")
    assert published_count >= kills // 2


def test_a_blocked_disk_is_a_warning_and_delays_a_latched_fault_only_briefly(rig):
    rig.start("ebike-13s", LATCHING).connect()

    with database(rig) as db:
        db.execute("BEGIN EXCLUSIVE")
        rig.do("cell 4 voltage 4.35V")
        rig.do("expect no path charge within 20s")

        # The fault never shows without the warning that it is not on disk.
        shown = wait_for(lambda: FAULT in (values := rig.get_all())["Faults"] and values)
        assert "store-failing" in shown["Warnings"]
        assert FAULT in [event["code"] for event in rig.events()]
        rig.ctl("disconnect")

    rig.wait("Warnings", lambda codes: "store-failing" not in codes)
    assert stored_faults(rig) == [FAULT]
    with database(rig) as db:
        assert db.execute("SELECT count(*) FROM events WHERE code = 'disconnect'").fetchone() == (1,)


def test_after_a_corrupt_database_the_pack_waits_for_an_operator(rig):
    (rig.dir / "state.db").write_bytes(b"not a database" * 1000)
    rig.start("ebike-13s", {"pack.auto_connect": "yes"})

    rig.wait("Faults", ["state-lost"])
    assert "state-lost" in rig.ctl("connect", status=1).stderr
    assert "corrupt" in rig.ctl("events").stdout and "before the restart" not in rig.ctl("events").stdout
    assert (rig.dir / "state.db.corrupt-1").read_bytes() == b"not a database" * 1000

    clear(rig)
    rig.connect()


def test_totals_never_fall_and_are_marked_as_reset_with_a_new_database(rig):
    def totals():
        values = rig.get_all()
        return [values[name] for name in ("EnergyOut", "ChargeOut", "Cycles", "EnergyIn", "ChargeIn")]

    rig.start().connect()
    since = rig.get("TotalsSince")
    rig.do("current -40A")
    rig.wait("EnergyOut", lambda energy: energy and energy > 0.5)
    before = totals()
    rig.daemon.kill()
    rig.do("current 0A")
    rig.restart_daemon()
    rig.wait("EnergyOut", lambda energy: energy is not None)
    assert all(now >= then for now, then in zip(totals(), before)) and rig.get("TotalsSince") == since

    # While a file may yet come back, neither its totals nor a reset are claimed.
    rig.daemon.stop()
    with database(rig) as db:
        db.execute("PRAGMA user_version = 99")
    rig.restart_daemon()
    assert totals() == [None] * 5 and rig.get("TotalsSince") == ""

    rig.daemon.stop()
    (rig.dir / "state.db").unlink()
    rig.restart_daemon()
    assert rig.get("EnergyOut") == 0 and rig.get("TotalsSince") > since


def test_a_renamed_pack_keeps_its_history(rig):
    rig.start("ebike-13s")
    rig.ctl("set-soc", "45")
    before = rig.events()
    rig.daemon.stop()

    rig.start("ebike-13s", {"pack.name": "cargo"})
    assert rig.get("Faults") == [] and "store-failing" not in rig.get("Warnings")
    assert rig.events()[:len(before)] == before
    rig.restart_daemon()
    renamings = [event["text"] for event in rig.events() if event["code"] == "renamed"]
    assert renamings == ["the pack cargo was called ebike before, and keeps its history"]


def test_a_disconnect_a_trip_and_the_account_of_harm_survive_kill_9(rig):
    rig.start("house-16s", {"pack.auto_connect": "yes"}).wait("State", "connected")
    rig.do("cell 4 voltage 3.7V")
    rig.wait("Faults", [FAULT])
    rig.do("cell 4 voltage 3.55V")  # between the release and the trip
    rig.do("current 60A")
    wait_for(lambda: stored_account(rig).get("breaks", 0) > 0.9, "a break under load")
    rig.do("current 0A")
    rig.call("Disconnect")
    rig.daemon.kill()

    rig.restart_daemon()
    shown = rig.get_all()
    assert shown["HeldOpen"] and not shown["ConnectRequested"] and shown["Faults"] == [FAULT]
    assert shown["Breaks"] > 0.5 and shown["WrongChargeIn"] > 0
    status = " ".join(rig.ctl("status").stdout.split())
    assert "An operator disconnected the pack" in status and "broken under load" in status

    rig.do("cell 4 voltage free")
    rig.connect()
    rig.daemon.kill()
    rig.restart_daemon()
    rig.wait("State", "connected")
