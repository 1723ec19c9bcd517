"""Calls bmsim.

BMSD_BUILD names the build folder, BMSIM the program itself, and BMSD_WRAPPER a command to run it with, such
as qemu-arm.
"""

import json
import os
import shlex
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ["demo-14s", "ebike-13s", "house-16s", "traction-96s", "storage-416s"]
COMMAND = [
    *shlex.split(os.environ.get("BMSD_WRAPPER", "")),
    os.environ.get("BMSIM") or str(ROOT / os.environ.get("BMSD_BUILD", "build") / "bmsim"),
]
TIMEOUT_S = 900


def example(name):
    return ROOT / "conf" / "examples" / f"{name}.ini"


def bmsim(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S, **options)


def trace(folder, text, *arguments, config="demo-14s"):
    """Traces a scenario given as text. The result has its JSON lines in `events`."""
    path = folder / "test.scn"
    path.write_text(text)
    result = bmsim("trace", example(config), path, *arguments)
    result.events = [json.loads(line) for line in result.stdout.splitlines()]
    return result
