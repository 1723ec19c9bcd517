"""Input beyond a format's limits is refused by name, in little memory and time, and a log is streamed.

The input comes from a pipe that never ends, so a reader that does not stop by itself runs into the caps.
Sanitizers need more address space than that, so this runs the programs in BMSD_FAST_BUILD.
"""

import contextlib
import itertools
import resource
import subprocess

import pytest

from paths import FAST_BUILD, example

MEMORY_CAP = 256 << 20  # the steps of the longest scenario take more than half of it
CPU_CAP_S = 20
STDIN = "/dev/stdin"

HEADER = b"time_s,current_a,voltage_v\n"
CONFIG = ["bmsd", "--check", "--config", STDIN]
MODEL = ["bmscell", "replay", "/dev/null", "--model", STDIN]
LOG = ["bmscell", "replay", STDIN, "--model", "generic_nca"]
SCENARIO = ["bmsim", "trace", example("ebike-13s"), STDIN]
CAPTURE = ["bmsctl", "decode", STDIN]

pytestmark = pytest.mark.skipif(b"__asan_init" in (FAST_BUILD / "bmsd").read_bytes(),
                                reason="BMSD_FAST_BUILD must name a build without sanitizers")


def set_caps():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_CAP_S, CPU_CAP_S))


def feed(folder, command, chunks):
    """Returns the exit status, the messages and the peak of resident memory in KiB."""
    messages = folder / "messages"
    peak_kib = None
    with messages.open("w") as stderr:
        process = subprocess.Popen([FAST_BUILD / command[0], *command[1:]], stdin=subprocess.PIPE,
                                   stderr=stderr, stdout=subprocess.DEVNULL, preexec_fn=set_caps)
    with contextlib.suppress(BrokenPipeError), process.stdin:
        for chunk in chunks:
            process.stdin.write(chunk)
        with open(f"/proc/{process.pid}/status") as status:
            peak_kib = next(int(line.split()[1]) for line in status if line.startswith("VmHWM:"))
    return process.wait(), messages.read_text(), peak_kib


@pytest.mark.parametrize("command, start, piece, cause", [
    (CONFIG, b"[pack]\nname = ", b"x", "4096 bytes"),
    (CONFIG, b"[pack]\n", b"# comment\n", "1 MiB"),
    (CONFIG, b"[pack]\n", b"unknown = 1\n", "too many errors"),
    (CONFIG, b"", b"\0", "not plain text"),
    (MODEL, b"[model]\nname = ", b"x", "4096 bytes"),
    (MODEL, b"[model]\n", b"\n", "1 MiB"),
    (LOG, HEADER, b"1", "65536 bytes"),
    (LOG, b"", b"a title\n", "2500 lines"),
    (LOG, b"", b"a," * 1100 + b"\n" + b"1," * 1100 + b"\n", "1024 columns"),
    (SCENARIO, b"0s ", b"x", "bytes"),
    (SCENARIO, b"", b"connect\n", "2000000 steps"),
    (SCENARIO, b"", b"# comment\n", "16 MiB"),
    (CAPTURE, b"bmsd-capture 1\n0.1 tle9012 0 read ", b"00", "16512 bytes"),
], ids=lambda value: value[0] if isinstance(value, list) else value if isinstance(value, str) else "")
def test_endless_input_is_refused(tmp_path, command, start, piece, cause):
    status, messages, _ = feed(tmp_path, command, itertools.chain([start], itertools.repeat(piece * 1000)))
    assert status == 2
    assert STDIN in messages and cause in messages
    assert len(messages.splitlines()) < 250


def test_a_replay_takes_the_same_memory_for_ten_times_the_log(tmp_path):
    def peak_kib(n_rows):
        rows = (b"%d,%d,%.2f\n" % (i, 1 - i // 10 % 2 * 2, 3.75 - i // 10 % 2 * 0.1) for i in range(n_rows))
        status, messages, kib = feed(tmp_path, LOG, itertools.chain([HEADER], rows))
        assert status == 0, messages
        return kib

    assert peak_kib(300_000) - peak_kib(30_000) < 512
