"""Takes each rule of the pack logic out of the source in turn, and sees that its scenario then fails.

The changed file is compiled as the build compiles it, and linked ahead of the build's libraries.
"""

import json
import re
import shlex
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tracing import BUILD, ROOT, example, print_table

QUICK_STRIDE = 12


class Mechanism(NamedTuple):
    name: str
    source: str  # under src/
    old: str
    new: str
    scenario: str  # under tests/scenarios/protection/


GUARD, TALLY, BAR = (f"pack/switching/{name}.c" for name in ("guard", "tally", "bar"))
PRECHARGE, CONTACTORS, WEAR = (f"pack/switching/{name}.c" for name in ("precharge", "contactors", "wear"))
PROTECTION, SURVEY, PACK = "pack/protection/protection.c", "pack/protection/survey.c", "pack/pack.c"
RESORT = "pack/switching/last-resort.c"

MECHANISMS = [Mechanism(*row) for row in (
    ("A cell that keeps rising", PROTECTION, "MARGIN_UP_V 0.03", "MARGIN_UP_V 9",
     "a-worsening-cell-opens-whatever-the-sensor-says"),
    ("A cell that keeps falling", PROTECTION, "MARGIN_DOWN_V 0.1", "MARGIN_DOWN_V 9",
     "a-sinking-cell-opens-whatever-the-sensor-says"),
    ("A temperature that keeps rising", PROTECTION, "MARGIN_K 5.0", "MARGIN_K 999",
     "rising-heat-opens-whatever-the-sensor-says"),
    ("A load may heat the cells", GUARD, "situation->sensor_proven", "false",
     "a-load-may-warm-a-pack-that-is-too-hot-to-charge"),
    ("No blind try on a worse cell", GUARD, "STRAIN_NO_TRY 1.5", "STRAIN_NO_TRY 99",
     "no-blind-try-on-a-cell-that-has-got-worse"),
    ("The cells' response", "pack/protection/response.c", "LIE_LEAST_V 0.008", "LIE_LEAST_V 9",
     "../faults/current-implausible"),
    ("The cells' response in frost", GUARD, "situation->cells_rising", "false",
     "a-slow-charge-in-frost-shows-in-the-cells"),
    ("The cells' own resistance", "pack/protection/response.c", "SCALE_MAX 12.0", "SCALE_MAX 1.0",
     "worn-cells-are-no-lying-sensor"),
    ("The precharge current", PRECHARGE, "MEASURED_LEAST 0.7", "MEASURED_LEAST -9",
     "wrong-shunt-value-is-noticed"),
    ("The account of charge", TALLY, "budget_as - spent_as", "budget_as",
     "trickle-charge-is-stopped-for-good"),
    ("Blips add up", TALLY, "*account_ah(situation, side) += bar->weight",
     "*account_ah(situation, side) += 0",
     "blips-add-up"),
    ("The account outlasts a restart", PACK, "memory ? memory->account : (Account){0}", "(Account){0}",
     "restarts-do-not-empty-the-account"),
    ("Overload by heat", "pack/protection/heat.c", "*heat >= 1", "false", "overload-goes-by-heat"),
    ("The rest after breaks", WEAR, "BREAKS_FREE 3", "BREAKS_FREE 99",
     "a-loose-plug-does-not-cycle-the-contactor"),
    ("A crash is a break", WEAR, "if (situation->account->loaded > 0)\n        wear_count",
     "if (0) wear_count",
     "a-restart-under-load-counts-as-a-break"),
    ("The lag in frost", BAR, "strain->harms == 1U << HARM_TEMPERATURE", "false",
     "a-slow-charger-gets-its-lag-in-frost"),
    ("A blip", BAR, "BLIP 3.5e-6", "BLIP 0", "a-blip-at-a-full-cell-does-not-open"),
    ("A falling current", TALLY, "FALLING_SHARE 0.7", "FALLING_SHARE -9",
     "a-charger-on-its-way-down-gets-its-time"),
    ("The mean under ripple", TALLY, "return mean_a > least_a ||", "return",
     "ripple-does-not-hide-a-slow-charger"),
    ("The crest of a rated current", SURVEY, "CREST_FACTOR 2.04", "CREST_FACTOR 0",
     "the-crest-of-a-rated-current-is-no-overcurrent"),
    ("The mean in a mismatch", SURVEY, "currents_apart_a(survey, s, source, reference, merge)",
     "fabs(source->current_a.value - reference->current_a.value)", "ripple-is-no-current-mismatch"),
    ("An inrush on a comparator", "pack/protection/alarms.c", "return by_current &&", "return false &&",
     "an-inrush-opens-no-contactor"),
    ("An inrush that a chip cut", "pack/switching/inrush.c", "CUTS_MAX 5U", "CUTS_MAX 1U",
     "capacitor-inrush-does-not-lock-a-fet-pack"),
    ("A lower rating", "control/control-serve.c", "!waits ||", "true ||", "lowering-the-charge-rating"),
    ("A limit of zero", BAR, "ceiling->current_a <= 0", "false", "a-cold-limit-is-enforced"),
    ("A standby load at a limit", BAR, "BAR_STANDBY_RATE", "0",
     "a-standby-load-outlasts-the-least-state-of-charge"),
    ("The limit for a flat cell", "pack/limits/limiter.c", "GENTLE_RATE 0.2", "GENTLE_RATE 9",
     "a-flat-cell-is-charged-gently"),
    ("The pace for a flat cell", GUARD, "GENTLE_TOLERANCE 1.2", "GENTLE_TOLERANCE 99",
     "a-deaf-charger-is-paced-on-a-flat-cell"),
    ("A charger invites", GUARD, "guard->side == SIDE_DISCHARGE && lifted", "false",
     "a-charger-ends-the-wait-of-an-empty-pack"),
    ("Time for the charger", GUARD, "CURE_PATIENCES 2", "CURE_PATIENCES 0",
     "an-empty-house-wakes-at-sunrise"),
    ("A charger lets go", GUARD, "guard->side == SIDE_CHARGE && guard->was_lifted", "false",
     "a-long-wait-ends-when-the-charger-lets-go"),
    ("A standing load", PRECHARGE, "STANDING_SHARE 0.903", "STANDING_SHARE 1.0",
     "a-standby-load-does-not-strand-the-pack"),
    ("A held bus is no failure", PRECHARGE, 'PRECHARGE_HELD, "something holds the load side above',
     'PRECHARGE_FAILED, "', "a-charger-above-the-pack-does-not-strand-it"),
    ("Joining", PRECHARGE, "situation->config->contactors.shared_bus", "false",
     "a-string-waits-beside-a-lower-one"),
    ("A dead shared bus", PRECHARGE, "precharge->followed && precharge->followed_before", "false",
     "the-first-string-precharges-a-dead-bus"),
    ("Precharge after a pause", CONTACTORS, "if (may_have_dropped(contactors, situation))", "if (0)",
     "no-closing-without-precharge-after-a-pause"),
    ("Precharge after a pause, with FETs", "pack/switching/fets.c", "situation->lines->paused", "false",
     "a-pause-of-a-fet-pack-needs-a-precharge"),
    ("The last resort", RESORT, "protection_is_tripped(protection, FAULT_CURRENT_WHILE_OPEN) ||", "",
     "current-through-open-switches-stops-the-heartbeat"),
    ("The last resort for a trickle", RESORT, "UNSTOPPED_STRAIN 2.0", "UNSTOPPED_STRAIN 99",
     "the-watchdog-relay-stops-a-trickle-through-a-shorted-driver"),
    ("A disconnect outlasts a restart", PACK, "memory && memory->held_open", "false",
     "a-disconnect-outlasts-a-crash"),
    ("A trip outlasts a restart", PROTECTION, "stored->severity == SEVERITY_TRIP", "false",
     "a-restart-does-not-end-a-trip"),
    ("An inner short", "pack/protection/strays.c", "SINK_V 0.002", "SINK_V 9",
     "a-leaking-cell-is-reported-while-charging"),
)]


def commands_for(source: str) -> tuple[list[str], list[str]]:
    """The build's commands that compile the source, and that link the simulator."""
    entry = next(entry for entry in json.loads((BUILD / "compile_commands.json").read_text())
                 if entry["file"].endswith(f"src/{source}"))
    target = (BUILD / "bmsim").resolve().relative_to(BUILD.resolve())
    steps = subprocess.run(["ninja", "-C", BUILD, "-t", "commands", "-s", target], capture_output=True,
                           text=True, check=True)
    words = shlex.split(entry["command"])
    return words[:words.index("-MD")], shlex.split(steps.stdout)


def build_without(mechanism: Mechanism, folder: Path) -> Path:
    compile_words, link_words = commands_for(mechanism.source)
    changed, made, program = folder / "changed.c", folder / "changed.o", folder / "bmsim"

    changed.write_text((ROOT / "src" / mechanism.source).read_text().replace(mechanism.old, mechanism.new))
    subprocess.run([*compile_words, "-w", "-c", changed, "-o", made], cwd=BUILD, check=True)
    at = link_words.index("-o")
    subprocess.run([*link_words[:at], "-o", program, made, *link_words[at + 2:]], cwd=BUILD, check=True)
    return program


def passes(program: Path, scenario: str) -> bool:
    path = ROOT / "tests" / "scenarios" / "protection" / f"{scenario}.scn"
    text = path.read_text()
    settings = [f"--set={setting}" for setting in re.findall(r"^# set: (.*)", text, re.MULTILINE)]
    names = re.findall(r"^# config: (.*)", text, re.MULTILINE)[0].split()
    runs = (subprocess.run([program, "trace", example(name), path, *settings], capture_output=True)
            for name in names)
    return all(run.returncode == 0 for run in runs)


def outcome(mechanism: Mechanism, tried: bool) -> str:
    if (ROOT / "src" / mechanism.source).read_text().count(mechanism.old) != 1:
        return "NOT IN THE SOURCE"
    if not tried:
        return "not tried"
    if not passes(BUILD / "bmsim", mechanism.scenario):
        return "FAILS AS IT IS"
    with TemporaryDirectory() as folder:
        return "MISSED" if passes(build_without(mechanism, Path(folder)), mechanism.scenario) else "caught"


def check_mechanisms(quick: bool) -> bool:
    rows = [[mechanism.name, mechanism.scenario, outcome(mechanism, not quick or i % QUICK_STRIDE == 2)]
            for i, mechanism in enumerate(MECHANISMS)]
    print_table(["Without", "Scenario", "Outcome"], rows)
    return not any(row[2].isupper() for row in rows)
