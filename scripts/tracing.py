"""Runs `bmsim trace` for the commands that measure the pack logic. BMSD_BUILD names the build folder."""

import configparser
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, Iterable, Sequence

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / os.environ.get("BMSD_BUILD", "build")
EXAMPLES = ["demo-14s", "ebike-13s", "house-16s", "scooter-20s", "traction-96s", "storage-416s"]
PREFIXES = {"u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}


@dataclass
class Trace:
    passed: bool
    lines: list[dict[str, Any]]

    def events(self, kind: str) -> list[dict[str, Any]]:
        return [line for line in self.lines if line["event"] == kind]


def run(program: str, *arguments: object, settings: Iterable[str] = ()) -> "subprocess.CompletedProcess[str]":
    command = [str(BUILD / program), *map(str, arguments), *(f"--set={setting}" for setting in settings)]
    try:
        result = subprocess.run(command, capture_output=True, text=True)
    except FileNotFoundError:
        sys.exit(f"{command[0]} is missing: run `meson setup build && meson compile -C build`")
    if result.returncode not in (0, 1):
        sys.exit(f"{' '.join(command)} ended with status {result.returncode}:\n{result.stderr}")
    return result


def example(name: str) -> Path:
    return ROOT / "conf" / "examples" / f"{name}.ini"


def trace(name: str, scenario: str, *arguments: object, settings: Iterable[str] = ()) -> Trace:
    with NamedTemporaryFile("w", suffix=".scn") as file:
        file.write(scenario)
        file.flush()
        result = run("bmsim", "trace", example(name), file.name, *arguments, settings=settings)
    return Trace(result.returncode == 0, [json.loads(line) for line in result.stdout.splitlines()])


class Pack:
    """An example's effective configuration."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.ini = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#",))
        self.ini.read_string(run("bmsd", "--config", example(name), "--check").stdout)

    def has(self, section: str, key: str) -> bool:
        return bool(self.ini.get(section, key, fallback=""))

    def number(self, section: str, key: str) -> float:
        """In the unit without its prefix."""
        value, _, unit = self.ini[section][key].partition(" ")
        return float(value) * (PREFIXES.get(unit[0], 1) if len(unit) > 1 and unit != "min" else 1)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |")
