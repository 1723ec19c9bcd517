"""The flags and commands of release 0.1, which every later release must take. Never remove one from here."""

import re
import subprocess

import pytest

from paths import BUILD

FLAGS = {
    "bmsd": "-c --config --set --simulated --check --probe --safe-outputs --capture --capture-size",
    "bmsctl": "-p --pack --user -j --json --since --until -n --lines -f --follow --no-wait",
    "bmsim run": "--dir --scenario --seed --set",
    "bmsim trace": "--sample --seed --set",
    "bmsim campaign": "--dir --runs --seed --set",
    "bmscell": "--output --capacity --chemistry --name --credit --model --initial-soc --column --unit "
               "--positive-current --temperature",
}
COMMANDS = {
    "bmsctl": "status cells watch faults list connect disconnect clear set-soc reload events recordings "
              "export chips registers operations run calibrate decode quantities",
    "bmsim": "run do trace campaign actions",
    "bmscell": "fit replay",
}


def run(command, *arguments):
    program, *words = command.split()
    return subprocess.run([BUILD / program, *words, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_known(command):
    def answer(flag):
        """The program ends at --version, or for lack of arguments if the flag takes that as its value."""
        return run(command, flag, "--version").stderr.replace(flag, "FLAG")

    unknown = {answer("--never-a-flag"), answer("-Z")}
    assert [flag for flag in FLAGS[command].split() if answer(flag) in unknown] == []


@pytest.mark.parametrize("program", COMMANDS)
def test_every_command_is_still_offered(program):
    offered = re.findall(rf"(?m)^(?:Usage:)? +(?:{program} )?([a-z-]+)", run(program, "--help").stdout)
    assert set(COMMANDS[program].split()) <= set(offered)
