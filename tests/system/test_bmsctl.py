"""bmsctl, as an operator uses it."""

import csv
import fcntl
import json
import os
import pty
import re
import struct
import subprocess
import sys
import termios

import pytest

from paths import BUILD, ROOT
from rig import JsonLines, wait_for


def on_terminal(rig, *args, **env):
    """What bmsctl prints on a terminal of 80 by 24."""
    primary, secondary = pty.openpty()
    fcntl.ioctl(secondary, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with subprocess.Popen([BUILD / "bmsctl", "--user", *args], stdout=secondary,
                          env={**rig.env, "TERM": "xterm", "LC_ALL": "C.UTF-8", **env}):
        os.close(secondary)
        output = b""
        with pytest.raises(OSError):
            while True:
                output += os.read(primary, 65536)
    os.close(primary)
    return output.decode()


def assert_fits(screen, rows=24):
    assert len(screen.splitlines()) <= rows and max(map(len, screen.splitlines())) <= 80, screen


def test_status_says_what_is_wrong_and_what_to_do(rig):
    rig.start("house-16s", {"cell-overvoltage.latch": "yes"})
    assert "bmsctl connect" in rig.ctl().stdout
    assert rig.ctl("connect").stdout == "connected\n"
    rig.do("expect path both within 1s")

    rig.do("cell 7 voltage 3.8V")
    rig.do("sensor 2 temperature 70C")
    rig.wait("Faults", lambda codes: {"cell-overvoltage", "overtemperature"} <= set(codes))
    problems = json.loads(rig.ctl("faults", "--json").stdout)
    trips = [(problem["code"], problem["number"]) for problem in problems if problem["severity"] == "trip"]
    assert trips[:2] == [("overtemperature", 2), ("cell-overvoltage", 7)]

    screen = on_terminal(rig, "status", NO_COLOR="1")
    assert_fits(screen)
    assert "FAULT overtemperature, blocks all current" in screen and "bmsctl clear" in screen
    assert all(problem["code"] in screen for problem in problems)
    assert problems[0]["advice"] in " ".join(screen.split())
    assert "\033" not in screen + rig.ctl("status").stdout
    assert "\033[1;31mFAULT" in on_terminal(rig, "status")

    refusal = json.loads(rig.ctl("--json", "connect", status=1).stdout)
    assert refusal["error"] == "org.bmsd.Error.Blocked"


def test_possible_thermal_runaway_comes_first_and_no_problem_is_hidden(rig):
    rig.start("house-16s", {"cell-overvoltage.latch": "yes", "temperature-rise.delay": "1 s"})
    rig.do("cell 7 voltage 3.8V")
    rig.do("cell 2 voltage 2.4V")
    rig.do("wire 12 open")
    expected = {"temperature-rise", "cell-overvoltage", "cell-undervoltage", "open-wire"}
    degrees = iter(range(26, 1000))

    def heat():
        rig.do(f"sensor 1 temperature {next(degrees)}C")
        return expected <= set(rig.get("Faults"))

    wait_for(heat)
    codes = [problem[0] for problem in rig.get("Problems")]
    screen = on_terminal(rig, "status", NO_COLOR="1")
    assert_fits(screen, rows=23)
    assert screen.splitlines()[1].startswith("FAULT temperature-rise")
    assert "possible thermal runaway" in screen
    assert all(code in screen for code in codes) and "bmsctl clear" not in screen
    assert rig.get("Gravity") == "emergency"


def test_the_past_can_be_read_without_a_daemon_and_after_a_write_that_was_cut_short(rig):
    rig.start("ebike-13s", {"store.history_interval": "1 s"})
    rig.do("cell 7 voltage 4.35V")
    wait_for(lambda: rig.call("ListRecordings")[0], "the recording")
    live = rig.events()
    recordings = rig.ctl("recordings").stdout
    assert recordings.split()[:2] == ["NUMBER", "TIME"]
    assert rig.ctl("--state", rig.dir, "recordings").stdout == recordings
    rig.daemon.stop()
    assert "bmsctl --state /var/lib/bmsd events" in rig.ctl("events", status=1).stderr

    crash = ("import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]);"
             "db.execute('PRAGMA cache_size = 1');"
             "db.execute('UPDATE events SET text = hex(randomblob(20000))'); os._exit(0)")
    rig.run(sys.executable, "-c", crash, rig.dir / "state.db", check=True)
    stored = json.loads(rig.ctl("--state", rig.dir / "state.db", "--json", "events", "-n", "1000").stdout)
    assert stored[:len(live)] == live and stored[-1]["code"] == "stopped"

    exports = [rig.ctl("--state", rig.dir, "export", what).stdout for what in ("recording", "history")]
    assert all(len(export.splitlines()) > 1 for export in exports)
    assert "no such recording" in rig.ctl("--state", rig.dir, "export", "recording", "999", status=1).stderr
    rig.restart_daemon()
    assert rig.ctl("export", "recording", recordings.splitlines()[-1].split()[0]).stdout == exports[0]
    assert rig.ctl("export", "history").stdout.startswith(exports[1])


def test_a_file_that_is_no_state_database_is_named_and_left_alone(rig):
    text = "not a database" * 100
    (rig.dir / "state.db").write_text(text)
    assert "corrupt" in rig.ctl("--state", rig.dir, "events", status=2).stderr
    assert [(path.name, path.read_text()) for path in rig.dir.iterdir()] == [("state.db", text)]


def test_operations_are_those_of_the_packs_chips(rig):
    def chips():
        return {operation["chip"] for operation in json.loads(rig.ctl("--json", "operations").stdout)}

    assert chips() == {"ltc2949", "tle9012", "ml5236"}
    rig.start("ebike-13s")
    assert chips() == {"ml5236"}


def test_connect_fails_when_precharge_does(rig):
    rig.start("house-16s", {"precharge.tries": "1"})
    rig.do("short")
    assert "precharge-failed" in rig.ctl("connect", status=1).stderr


def test_disconnect_fails_when_the_current_does_not_stop(rig):
    rig.start("house-16s").connect()
    rig.do("current -10A")
    rig.wait("Current", lambda current: current and current < -9)
    rig.do("contactor positive weld")
    for _ in "before the daemon knows", "afterwards":
        assert "may still be live" in rig.ctl("disconnect", status=1).stderr


@pytest.mark.parametrize("example, weld, load", [
    ("house-16s", "contactor positive weld", "load 10A"),
    ("traction-96s", "contactor negative weld", "current 0A"),
    ("ebike-13s", "fet discharge weld", "current -5A"),
])
def test_disconnect_fails_on_a_weld_with_or_without_current(rig, example, weld, load):
    rig.start(example).connect()
    rig.do(load)
    rig.do(weld)
    assert "may still be live" in rig.ctl("disconnect", status=1).stderr
    assert not rig.get("SeenOpen")


def test_disconnect_waits_for_slow_equipment_and_returns_only_once_the_pack_is_open(rig):
    rig.start("house-16s", {"limits.lag": "8 s"}).connect()
    rig.do("load 50A")
    rig.wait("Current", lambda current: current and current < -10)
    rig.do("obey lag 3s")
    result = rig.ctl("disconnect")
    assert result.stdout == "disconnected\n" and "waiting for the equipment" in result.stderr
    rig.do("expect path none within 0s")
    assert rig.get("SeenOpen") and rig.get("Breaks") == 0


def test_connect_says_what_the_pack_waits_for_and_the_request_stands(rig):
    rig.start("house-16s", {"contactors.shared_bus": "yes"})
    rig.do(f"battery {rig.get('Voltage') + 5:.1f}V")
    refusal = rig.ctl("connect", status=1).stderr
    assert re.search(r"not connected yet: waiting-to-close: .*\d V", refusal), refusal
    assert "waiting-to-close" in rig.ctl("status").stdout

    rig.do("battery off")
    rig.wait("State", "connected")


def test_cells_marks_the_lowest_and_the_highest(rig):
    rig.start("traction-96s")
    rig.do("cell 17 offset -40mV")
    rig.do("cell 80 offset 40mV")
    rig.wait("CellMaxNumber", 80)

    lines = rig.ctl("cells", env={**rig.env, "LC_ALL": "C"}).stdout.splitlines()
    rows = {line.split()[0]: line for line in lines[1:97]}
    assert "lowest" in rows["17"] and "highest" in rows["80"]
    assert rows["17"].count("#") < rows["1"].count("#") < rows["80"].count("#")
    assert_fits(on_terminal(rig, "cells", NO_COLOR="1"), rows=33)


def test_a_trip_can_be_followed_looked_up_and_exported(rig):
    rig.start("ebike-13s", {"store.history_interval": "1 s"})
    following = rig.spawn([BUILD / "bmsctl", "--user", "--json", "events", "--follow"], JsonLines)
    watching = rig.spawn([BUILD / "bmsctl", "--user", "--json", "watch"], JsonLines)
    assert "no trip" in rig.ctl("export", "recording", status=1).stderr
    wait_for(following.objects)

    rig.do("cell 7 voltage 4.35V")
    trip = wait_for(lambda: [event for event in following.objects() if event["kind"] == "fault"])[0]
    wait_for(lambda: [state for state in watching.objects() if state["faults"] == ["cell-overvoltage"]])
    assert json.loads(rig.ctl("--json", "events", "--since", trip["time"]).stdout)[0]["time"] == trip["time"]
    assert "cell-overvoltage: cell 7" in rig.ctl("events", "--since", "1h").stdout

    wait_for(lambda: json.loads(rig.ctl("--json", "recordings").stdout) == [trip])
    frames = list(csv.DictReader(rig.ctl("export", "recording", trip["sequence"]).stdout.splitlines()))
    known = [frame for frame in frames if frame["cell_7_v"]]
    assert float(known[0]["time_s"]) < 0 and float(known[0]["cell_7_v"]) < 4
    assert float(known[-1]["time_s"]) >= 0 and float(known[-1]["cell_7_v"]) > 4.3

    wait_for(lambda: json.loads(rig.ctl("--json", "export", "history").stdout)[-1]["cell_max_v"] > 4.3)
    assert len(rig.ctl("export", "history", "--until", "1d").stdout.splitlines()) == 1


def test_bringing_up_a_board(rig):
    rig.configure().daemon.args += ["--capture", rig.folder / "capture"]
    for process in (rig.bus, rig.simulator, rig.daemon):
        process.start()
    rig.wait_until_measured()

    chips = json.loads(rig.ctl("--json", "chips").stdout)["chips"]
    assert [chip["name"] for chip in chips] == ["ltc2949", "tle9012", "ml5236"]
    for chip in chips:
        assert chip["name"].upper() in chip["identity"] and chip["frames"] > 0
        assert len(json.loads(rig.ctl("--json", "registers", chip["name"].upper()).stdout)) > 20

    rig.do("skew ltc2949 current 0.1A")
    rig.wait("Current", lambda current: current and current > 0.05)
    rig.ctl("calibrate", "zero")
    rig.wait("Current", lambda current: current is not None and abs(current) < 0.02)

    rig.connect()
    rig.do("current -20A")
    rig.wait("Current", lambda current: current and current < -19)
    rig.ctl("calibrate", "current", "-20.2A")
    rig.wait("Current", lambda current: current and abs(current + 20.2) < 0.03)
    samples = list(csv.DictReader(rig.ctl("run", "ltc2949", "waveform", "50", "ms").stdout.splitlines()))
    assert len(samples) > 50 and abs(float(samples[0]["current_a"]) + 20) < 0.5

    rig.daemon.stop()
    assert "INT_EN1" in rig.ctl("decode", rig.folder / "capture").stdout
    lines = rig.ctl("--json", "decode", rig.folder / "capture").stdout.splitlines()
    assert any("INT_EN1" in json.loads(line)["text"] for line in lines)


@pytest.mark.parametrize("args, status, message", [
    ("staus", 2, "did you mean 'status'"),
    ("--colour", 2, "no option --colour"),
    ("events --since", 2, "needs a value"),
    ("events --since soon", 2, "not a time"),
    ("status --follow", 2, "does not apply"),
    ("set-soc", 2, "usage: bmsctl set-soc PERCENT"),
    ("set-soc 150", 2, "from 0 to 100"),
    ("calibrate current 5V", 2, "5V"),
    ("registers bq76952", 2, "the chips are"),
    ("run ml5236 explode", 2, "bmsctl operations ml5236"),
    ("--pack ../x", 2, "not a pack's name"),
    ("decode /nonexistent", 2, "/nonexistent"),
    ("--state /nonexistent events", 2, "No such file or directory: /nonexistent/state.db"),
    ("--state . connect", 2, "--state does not apply to connect"),
    ("--state . events --follow", 2, "--follow needs a daemon"),
    ("status", 1, "cannot reach the session bus"),
])
def test_a_mistake_is_named(rig, args, status, message):
    assert message in rig.ctl(*args.split(), status=status).stderr


@pytest.mark.parametrize("line, expected", [
    ("dis", "disconnect"),
    ("--user events --si", "--since"),
    ("registers m", "ml5236"),
    ("--pack demo run ltc2949 wav", "waveform"),
    ("export r", "recording"),
])
def test_bash_completes(rig, line, expected):
    script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _bmsctl; echo "${COMPREPLY[@]}"'
    completion = ROOT / "src/cli/bmsctl/bmsctl.bash"
    result = rig.run("bash", "-c", script, completion, BUILD / "bmsctl", *line.split())
    assert result.stdout.split() == [expected]
