"""What each release has promised: its public names stay, and its state database opens whole.

A folder release-*/ holds one release's names and database, and never changes. To make the list for a new
release, run this with BMSD_WRITE_NAMES=FILE.
"""

import contextlib
import csv
import json
import math
import os
import re
import sqlite3
import struct
import xml.etree.ElementTree as ElementTree
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from paths import ROOT
from rig import INTERFACE, wait_for

RELEASES = sorted(Path(__file__).parent.glob("release-*"))


def bus_names(rig):
    for service in "org.bmsd", f"org.bmsd.pack.{rig.name}":
        found = rig.run("busctl", "--user", "--xml-interface", "introspect", service, rig.path, check=True)
        yield f"dbus object {service} {rig.path} {INTERFACE}"
    for member in ElementTree.fromstring(found.stdout).find(f"interface[@name='{INTERFACE}']"):
        arguments = [f"{arg.get('direction', 'out')}:{arg.get('type')}" for arg in member.iter("arg")]
        yield " ".join(filter(None, ["dbus", member.tag, member.get("name"), member.get("type"), *arguments]))


def schema_names(path, schema, values):
    """The keys that are in each of the live `values`, with the types and words that the schema gives."""
    if "$ref" in schema:
        return
    if "properties" in schema:
        for key, inner in schema["properties"].items():
            if values and all(key in value for value in values):
                yield from schema_names(f"{path}.{key}", inner, [value[key] for value in values])
    elif "items" in schema:
        yield from schema_names(f"{path}[]", schema["items"], [item for value in values for item in value])
    elif "enum" in schema:
        yield from (f"json {path} = {json.dumps(word)}" for word in schema["enum"])
    else:
        kinds = schema.get("type", "string")
        yield f"json {path} {kinds if isinstance(kinds, str) else '|'.join(kinds)}"


def broker_names(rig, heard):
    """test_mqtt.py holds the messages to their schemas."""
    for message in heard.objects():
        yield f"mqtt topic {message['topic']}{' retained' if message['retain'] else ''}"
    for path in (ROOT / "docs/schemas").iterdir():
        yield from schema_names(path.stem, json.loads(path.read_text()), heard.payloads(f"/{path.stem}"))
    yield from (f"json history.events[].{key}" for key in heard.payloads("/history")[-1]["events"][0])
    for entity in heard.payloads("/config")[-1]["components"].values():
        if not re.search(r"_([2-9]|\d\d)$", entity["unique_id"]):
            yield f"home-assistant {entity['platform']} {entity['unique_id']}"


def bmsctl_names(rig):
    """Where bmsctl prints more than a topic's JSON. The keys of an export are its CSV columns."""
    for command in "quantities", "operations", "export history", "export recording", "set-soc 50", "set-soc":
        printed = json.loads(rig.ctl("--json", *command.split(), status=None).stdout)
        for key in printed[0] if isinstance(printed, list) else printed:
            if not re.search(r"_([2-9]|\d\d)_", key):
                yield f"bmsctl {command}: {key}"


def fault_names():
    """Latches are stored by code. test_pack_logic.py holds this page to the product."""
    return [f"fault {code}" for code in re.findall(r"(?m)^## (\S+)$", (ROOT / "docs/faults.md").read_text())]


def test_every_name_of_every_release_is_still_there(rig):
    rig.configure(mqtt=True).broker.start()
    heard = rig.subscribe("#", "-V", "5", "--retain-as-published")
    rig.start(settings={"mqtt.commands": "yes", "mqtt.home_assistant": "yes"}, mqtt=True)
    heard.wait("/config")
    rig.broker.publish("bmsd/demo/command", '{"command": "set-soc", "value": 50, "id": "a"}')
    assert heard.wait("/reply")["outcome"] == "done"
    rig.do("cell 7 voltage 4.35V")
    heard.wait("/state", lambda state: state["faults"])
    heard.wait("/history", lambda history: any(event["kind"] == "fault" for event in history["events"]))
    wait_for(lambda: rig.call("ListRecordings")[0], "the recording")

    live = {*bus_names(rig), *broker_names(rig, heard), *bmsctl_names(rig), *fault_names()}
    if "BMSD_WRITE_NAMES" in os.environ:
        Path(os.environ["BMSD_WRITE_NAMES"]).write_text("".join(f"{name}\n" for name in sorted(live)))
    promised = {name for release in RELEASES for name in (release / "names.txt").read_text().splitlines()}
    assert promised and promised - live == set()


def timestamp(wall_us):
    return (datetime(1970, 1, 1) + timedelta(microseconds=wall_us)).isoformat(timespec="milliseconds") + "Z"


def assert_exported(rig, what, expected):
    """`expected` has a dictionary for each row. A later release may add columns, and rows at the end."""
    rows = list(csv.DictReader(rig.ctl("export", *what).stdout.splitlines()))
    assert 0 < len(expected) <= len(rows)
    for row, values in zip(rows, expected):
        assert row["time"] == timestamp(values.pop("wall_us"))
        known = {key: math.nan if value is None else value for key, value in values.items()}
        assert {key: float(row[key] or "nan") for key in known} == pytest.approx(known, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_the_database_of_every_release_opens_whole(rig, release):
    """tests/unit/store/test-archive.c follows each field of the estimate."""
    with contextlib.closing(sqlite3.connect(rig.dir / "state.db")) as db:
        db.executescript((release / "state.sql").read_text())
        db.row_factory = sqlite3.Row
        faults, calibrations, estimate, events, history, recordings, frames = (
            [dict(row) for row in db.execute(f"SELECT * FROM {table}")]
            for table in ("faults", "calibrations", "estimate", "events", "history", "recordings", "frames"))
    shown = rig.start().get_all()

    assert "store-failing" not in shown["Warnings"]
    assert {problem[0]: problem[5:7] for problem in shown["Problems"] if problem[2]} == {
        fault["code"]: [fault["number"], pytest.approx(fault["value"])] for fault in faults}
    assert {chip[0]: chip[-3:] for chip in shown["Chips"]} == {
        monitor: pytest.approx(values) for monitor, *values in map(dict.values, calibrations)}
    assert not shown["HeldOpen"] and shown["TotalsSince"] == ""
    totals = {row["name"]: row["value"] for row in estimate}
    assert shown["EnergyOut"] == pytest.approx(totals["energy_out_wh"], abs=0.2)

    logged = rig.call("GetEvents", "xtu", 0, 0, 256)[0]
    assert logged[:len(events)] == [pytest.approx(list(event.values()), rel=1e-15) for event in events]
    assert logged[len(events)][0] == events[-1]["sequence"] + 1

    assert_exported(rig, ["history"], [{key: row[key] for key in row if key != "id"} for row in history])
    trip, = recordings
    columns = trip["columns"].split(",")
    assert_exported(rig, ["recording", trip["sequence"]], [
        {"wall_us": trip["wall_us"] + frame["offset_us"],
         **dict(zip(columns, struct.unpack(f"<{len(columns)}f", frame["floats"])))} for frame in frames])
