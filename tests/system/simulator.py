"""Calls bmsim. BMSD_WRAPPER names a command to run it with, such as qemu-arm."""

import json
import os
import shlex
import subprocess

from paths import BUILD, FAST_BUILD, example

COMMAND = [*shlex.split(os.environ.get("BMSD_WRAPPER", "")), str(BUILD / "bmsim")]
TIMEOUT_S = 900


def bmsim(*arguments, fast=False, **options):
    """`fast` takes the build without sanitizers."""
    command = [*COMMAND[:-1], FAST_BUILD / "bmsim"] if fast else COMMAND
    command = [*map(str, command), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S, **options)


def trace(folder, text, *arguments, config="demo-14s"):
    """Traces a scenario given as text. The result has its JSON lines in `events`."""
    path = folder / "test.scn"
    path.write_text(text)
    result = bmsim("trace", example(config), path, *arguments)
    result.events = [json.loads(line) for line in result.stdout.splitlines()]
    return result
