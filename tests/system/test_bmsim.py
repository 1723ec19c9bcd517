"""bmsim as its users meet it: the command line, scenario files, the trace, and the live endpoints."""

import json
import os
import socket
import stat
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

from paths import example
from simulator import COMMAND, bmsim, trace

CONNECTED = "0s connect\n1s current -10A\n"


def only(result, kind):
    return [event for event in result.events if event["event"] == kind]


def test_a_trace_shows_the_fault_and_the_real_path(tmp_path):
    result = trace(tmp_path, "0s soc 60%\n1s connect\n2s current 10A\n3s cell 7 voltage 4.35V\n4s end\n")
    assert (result.returncode, result.stderr) == (0, "")
    assert [(event["code"], event["number"]) for event in only(result, "fault")] == [("cell-overvoltage", 7)]
    last = only(result, "path")[-1]
    assert (last["charge"], last["discharge"]) == (False, True) and 3 < last["t"] <= 3.35
    times = [event["t"] for event in result.events]
    assert times == sorted(times)


def test_a_seed_reproduces_a_run(tmp_path):
    text = CONNECTED + "1s link all noise 1e-4\n3s end\n"
    first, again, other = (trace(tmp_path, text, "--seed", n, "--sample", "1s").stdout for n in (5, 5, 6))
    assert first == again != other
    assert trace(tmp_path, "seed 5\n" + text, "--sample", "1s").stdout == first


def test_samples_hold_shown_and_true_values(tmp_path):
    samples = only(trace(tmp_path, CONNECTED + "3s end\n", "--sample", "1s"), "sample")
    assert [round(sample["t"]) for sample in samples] == [0, 1, 2, 3]
    assert samples[0]["current_a"] is None
    assert samples[3]["truth"]["current_a"] == -10
    assert samples[3]["current_a"] == pytest.approx(-10, abs=0.1)


def test_every_kind_of_expectation_can_pass_and_fail(tmp_path):
    met = [
        "path both", "no fault", "state connected", "true current = -10A", "current near -10 A 2 %",
        "cells near truth 3mV", "cell 3-5 > 3V", "sensors near 25C 1K", "monitor ml5236 running",
        "monitor ml5236 frames > 10", "signal ml5236 charge-fet 1", "outcome done", "reply connecting",
        "event state connected", "no event fault any", "fuse intact", "no violations", "soc known",
        "path both for 1s", "true counted-charge < -5mAh within 1s",
    ]
    missed = [
        "path none", "fault overcurrent", "state fault", "true current > -10A", "current near -11A 2%",
        "cells near truth 1uV", "cell 3-5 > 4V", "sensors near 20C 1K", "monitor ml5236 lost",
        "monitor ml5236 crc_errors > 0", "signal ml5236 nothing = 0", "outcome blocked", "reply refused",
        "event state connected", "no event command connect", "no path charge", "soc unknown",
        "true counted-charge > -5mAh for 1s", "path none within 1s",
    ]
    result = trace(tmp_path, CONNECTED + "".join(f"2s expect {line}\n" for line in met + missed))
    assert result.returncode == 1
    assert sorted(event["line"] for event in only(result, "met")) == list(range(3, 3 + len(met)))
    assert len(only(result, "failure")) == len(missed)
    assert "test.scn:23: at 2.0" in result.stderr and "expect path none: the path is both" in result.stderr


def test_a_trip_fails_a_test_unless_it_is_allowed(tmp_path):
    text = "1s sensor 1 open\n4s expect true current = 0A\n"
    assert "unexpected trip of sensor-open" in trace(tmp_path, text, config="ebike-13s").stderr
    assert trace(tmp_path, "allow sensor-open stale-value\n" + text, config="ebike-13s").returncode == 0


def test_a_repeat_plays_its_lines_in_every_round(tmp_path):
    text = "1s repeat 3 every 2s\n0s current 1A\n+0.5s current 2A\ndone\n+1s current 3A\nend\n"
    actions = only(trace(tmp_path, text, config="ebike-13s"), "action")
    assert [round(action["t"], 1) for action in actions] == [1, 1.5, 3, 3.5, 5, 5.5, 8]


def test_a_profile_plays_each_row_up_to_its_time(tmp_path):
    (tmp_path / "my drive.csv").write_bytes("\ufeffTime_s;Current_A\r\n10;9\r\n11;-1,5\r\n13;2\r\n".encode())
    text = ('0s connect\n1s profile "my drive.csv" scale 2\nexpect true current = -3A for 0.99s\n'
            "2s expect true current = 4A for 1.99s\n4s expect true current = 0A\n")
    assert trace(tmp_path, text, config="ebike-13s").stderr == ""


def test_a_profile_may_have_a_row_of_its_own_units(tmp_path):
    text = "0s connect\n1s profile p.csv\nexpect true current = -3A\n"
    (tmp_path / "p.csv").write_text("time_s,current_a\ns,A\n0,0\n1,-3\n")
    assert trace(tmp_path, text, config="ebike-13s").stderr == ""
    (tmp_path / "p.csv").write_text("time_s,current_a\ns,mA\n0,0\n1,-3\n")
    assert "it has 'time_s (s)', 'current_a (mA)'" in trace(tmp_path, text, config="ebike-13s").stderr


def test_a_reload_takes_only_what_the_daemon_would(tmp_path):
    text = (CONNECTED + "1s reload pack.cells=12\nexpect outcome invalid\n"
            "2s reload overload.warning=5A\nexpect outcome done\n")
    assert trace(tmp_path, text, config="ebike-13s").stderr == ""


def test_every_mistake_in_a_scenario_is_named_with_its_line(tmp_path):
    mistakes = {
        "1s conect": "did you mean 'connect'",
        "1s cell 15 voltage 4V": "there is no cell 15",
        "1s cell 7 voltage 4.35": "has no unit",
        "1s cell 7 voltage": "ends early",
        "1s current 5V": "is not a current",
        "1s soc 160%": "at most 110 %",
        "1s link ttyS7 cut": "has no link 'ttyS7'",
        "1s contactor positive weld": "no such contactor",
        "1s profile absent.csv": "absent.csv",
        "1s expect fault cell-overvolt": "did you mean 'cell-overvoltage'",
        "1s expect curent > 1A": "did you mean 'current'",
        "1s connect now": "unexpected 'now'",
        "5 connect": "has no unit",
        "0.5s connect": "before the line above",
        "1s repeat 2 every 1s": "has no 'done'",
    }
    result = trace(tmp_path, "\n".join(mistakes))
    assert (result.returncode, result.stdout) == (2, "")
    messages = result.stderr.splitlines()
    assert len(messages) == len(mistakes)
    for number, (message, cause) in enumerate(zip(messages, mistakes.values()), 1):
        assert f"test.scn:{number}: " in message and cause in message


def assert_each_is_refused(folder, mistakes):
    result = trace(folder, "\n".join(mistakes))
    assert (result.returncode, result.stdout) == (2, "")
    assert [line.split(": ", 1)[1] for line in result.stderr.splitlines()] == list(mistakes.values())


def test_a_word_too_many_is_named(tmp_path):
    assert_each_is_refused(tmp_path, {
        "expect fault open-wire within 2s please": "unexpected 'please' at the end",
        "expect current > 1A for 2 s please": "unexpected 'please' at the end",
        "expect no event fault any for 2s please": "unexpected 'please' at the end",
        "expect fault open-wire for 1s within 2s": "unexpected 'within' at the end",
        "expect fault open-wire please": "unexpected 'please'; expected N or the end of the line",
        "expect cell 3 is 4V": "unexpected 'is'; expected <, <=, >, >=, =, !=, near, unknown or known",
        "short please": "unexpected 'please'; expected off|OHMS or the end of the line",
        "charger 5A please": "unexpected 'please'; expected VOLTS or the end of the line",
        "link ttyS1 drop please": "unexpected 'please'; expected N|request|reply or the end of the line",
        "chip ml5236 reset now": "unexpected 'now' at the end",
        "chip ltc2949 offset 5A please": "unexpected 'please' at the end",
        "chip tle9012 mend please": "unexpected 'please'; expected N or the end of the line",
    })


def test_a_missing_word_is_named(tmp_path):
    assert_each_is_refused(tmp_path, {
        "expect fault open-wire within": "the line ends early; expected DURATION",
        "expect fault open-wire within a second": "unexpected 'a'; expected DURATION",
        "expect no event fault any for 5": "'5' has no unit; write it with ms, s, min, h or d",
        "expect within 2s": "say what is expected, as in 'expect path both within 2s'",
        "expect current near 5A": "'near' needs a tolerance after its value, such as 2%",
        "expect current > within 2s": "the line ends early; expected a value",
        "expect cell 3": "the line ends early; expected <, <=, >, >=, =, !=, near, unknown or known",
        "expect true": "the line ends early; expected a quantity after 'true'",
        "expect reply within 2s": "the line ends early; expected TEXT...",
        "expect fault overload 21s": "write 'within' or 'for' before '21s'",
        "expect overcurrent": "write 'fault' or 'warning' before 'overcurrent'",
        "load-voltage unknown": "this is a condition; write 'expect' before it",
        "allow": "the line ends early; expected CODE...",
        "wire open": "unexpected 'open'; expected N",
        "repeat every 5s": "unexpected 'every'; expected N",
        "chip ml5236": "the line ends early; expected ACTION...",
        "chip ml5236 clock": "the line ends early; expected run|stop",
        "chip ltc2949 die": "the line ends early; expected CELSIUS",
    })


def test_a_wrong_word_is_named(tmp_path):
    assert_each_is_refused(tmp_path, {
        "expect no event fault overcurent": "'overcurent' is no fault code; did you mean 'overcurrent'?",
        "chip ml5236 clok stop": "unknown word 'clok'; did you mean 'clock'?",
        "chip ltc2949 supply 3V": "'3V' is outside 4 to 15 V",
    })


def test_values_are_read_as_people_write_them(tmp_path):
    text = """0s chip ltc2949 DIE 60 °C
        chip ltc2949 offset 1 20 mA
        chip ml5236 offset 0,1 mV  # a comment
        cell all voltage 3,7 V
        short 500 µΩ
        1 s expect true cells 3.7 V
        expect no event notice any waiting for nothing for 1 s
    """
    result = trace(tmp_path, text)
    assert result.stderr == ""
    assert [event["after_s"] for event in only(result, "met")] == pytest.approx([0, 1], abs=0.01)


@pytest.mark.parametrize("text, cause", [
    ("", "no steps"),
    ("1s current " + "0" * 2000 + "A", "test.scn:1: "),
    ("repeat 100000000 every 1s\n0s clear\ndone", "more than 2000000 steps"),
    ("repeat 5 every 1s\n0s expect no fault\ndone\n2s end", "before a repeated expectation"),
], ids=["empty", "long-line", "many-steps", "early-end"])
def test_a_scenario_beyond_the_limits_is_refused(tmp_path, text, cause):
    result = trace(tmp_path, text)
    assert result.returncode == 2 and cause in result.stderr


@pytest.mark.parametrize("arguments, cause", [
    (["trase"], "did you mean 'trace'"),
    (["trace", example("demo-14s")], "CONFIG SCENARIO"),
    (["run", example("demo-14s")], "--dir"),
    (["actions", "please"], "not 'please'"),
    (["campaign", example("demo-14s"), "--runs", "-1"], "--runs"),
    (["campaign", example("demo-14s"), "--sample", "1s"], "does not take --sample"),
    (["campaign", example("demo-14s"), "--set", "pack.cels=3"], "cells"),
])
def test_a_bad_command_line_is_refused(arguments, cause):
    result = bmsim(*arguments)
    assert result.returncode == 2 and cause in result.stderr


@pytest.fixture
def live():
    """The folder of a running simulator of the house battery. The path is short, as a socket's must be."""
    with tempfile.TemporaryDirectory(prefix="bmsim") as parent:
        folder = Path(parent) / "new" / "pack"
        command = [*COMMAND, "run", example("house-16s"), "--dir", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout.readline() == "ready\n"
                yield folder
            finally:
                process.terminate()
        assert process.returncode == 0
        assert os.listdir(folder) == ["bmsim.lock"]


def connect(path):
    client = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    client.settimeout(30)
    client.connect(str(path))
    return client


def do(folder, action):
    return bmsim("do", folder, *action.split())


def test_live_actions_change_the_truth(live):
    assert do(live, "cell 7 voltage 3.7V").returncode == 0
    truth = json.loads(do(live, "truth").stdout)
    assert len(truth["cells_v"]) == 16 and truth["cells_v"][6] == 3.7
    assert truth["path"] == {"charge": False, "discharge": False}
    assert do(live, "expect path both").returncode == 1
    refused = {"connect": "bmsctl", "cell 17 restore": "no cell 17", "freeze": "trace", "truth now": "'now'"}
    for action, cause in refused.items():
        result = do(live, action)
        assert result.returncode == 2 and cause in result.stderr


def test_live_lines_drop_with_their_client(live):
    with connect(live / "gpio") as feedback:
        feedback.send(b"input gpiochip0:23")
        assert feedback.recv(8) == b"0"
        with connect(live / "gpio") as coil:
            coil.send(b"output gpiochip0:17")
            coil.send(b"1")
            assert feedback.recv(8) == b"1"
            assert do(live, "expect path both").returncode == 0
    assert do(live, "expect path none within 20s").returncode == 0


def test_live_devices_answer_and_can_go_missing(live):
    with connect(live / "spidev0.1") as spi:
        spi.send(bytes(7))
        assert len(spi.recv(64)) == 7
        do(live, "link all missing")
        assert spi.recv(64) == b""
    do(live, "truth")
    assert not os.path.lexists(live / "ttyS1")
    do(live, "link all restore")
    do(live, "truth")
    assert stat.S_ISCHR((live / "ttyS1").stat().st_mode)


def test_a_live_transfer_can_carry_its_format(live):
    with connect(live / "spidev0.1.format") as spi:
        for mode, violations in [(3, 0), (0, 1)]:
            spi.send(struct.pack("<BBxxI", mode, 8, 1_000_000) + bytes(2))
            assert len(spi.recv(64)) == 2
            assert json.loads(do(live, "truth").stdout)["violations"] == violations


@pytest.mark.parametrize("name", ["can0", "gpio", "ttyS1"])
def test_a_file_in_an_endpoints_place_is_kept(name):
    with tempfile.TemporaryDirectory(prefix="bmsim") as folder:
        path, scenario = Path(folder) / name, Path(folder) / "end.scn"
        path.write_text("notes")
        scenario.write_text("0s end")
        result = bmsim("run", example("house-16s"), "--dir", folder, "--scenario", scenario)
        assert result.returncode == 1 and str(path) in result.stderr
        assert path.read_text() == "notes"


def test_a_folder_holds_one_simulator(live):
    result = bmsim("run", example("house-16s"), "--dir", live)
    assert result.returncode == 1 and "another simulator" in result.stderr
    assert do(live, "truth").returncode == 0
    assert "no simulator answers" in do(live.parent, "truth").stderr
