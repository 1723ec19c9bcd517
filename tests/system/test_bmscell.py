"""bmscell, on logs of a made-up cell whose truth is known, and on real cells where their logs are at hand."""

import csv
import math
import random
import re
import subprocess

import pytest

from paths import BUILD, ROOT

CAPACITY_AH = 5.0
HEADER = "time_s,current_a,voltage_v,temperature_c,soc_ref"
REAL_CELLS = ROOT.parent / "shared" / "cells"
needs_real_cells = pytest.mark.skipif(not REAL_CELLS.is_dir(), reason="the real cells' logs are not here")


def bmscell(*arguments, status=0, **options):
    command = [BUILD / "bmscell", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == status, result.stderr
    return result


def make_rows(currents_a, step_s, soc=1.0, temperature_c=25):
    """A cell with 20 mOhm, one RC pair whose time constant the fit does not have, and no hysteresis."""
    rows, pair_v, factor = [], 0.0, math.exp((25 - temperature_c) / 30)
    for i, current_a in enumerate([0, *currents_a]):
        soc += current_a * step_s / 3600 / CAPACITY_AH
        pair_v += (0.015 * factor * current_a - pair_v) * -math.expm1(-step_s / 40)
        ocv_v = 3.4 + 0.55 * soc + 0.23 * soc**2 - 0.6 * math.exp(-40 * soc)
        voltage_v = ocv_v + 0.02 * factor * current_a + pair_v
        rows.append((i * step_s, round(current_a, 4), round(voltage_v, 4), temperature_c, round(soc, 5)))
    return rows


def drive(seed, **options):
    draw = random.Random(seed)
    currents_a = [current_a for _ in range(140) for current_a in [draw.uniform(-8, 3)] * 8]
    return make_rows(currents_a, 4, **options)


def write(path, rows, header=HEADER, convert=lambda *row: row, separator=",", encoding="utf-8"):
    lines = [separator.join(map(str, convert(*row))) for row in rows]
    if separator == ";":
        lines = [line.replace(".", ",") for line in lines]
    path.write_text("\r\n".join([header, *lines]), encoding=encoding)
    return path


def write_folder(folder, **style):
    folder.mkdir()
    write(folder / "discharge.csv", make_rows([-0.25] * 600, 120), **style)
    write(folder / "charge.CSV", make_rows([0.25] * 600, 120, soc=0), **style)
    write(folder / "drive warm.csv", drive(1), **style)
    write(folder / "drive cold.csv", drive(2, temperature_c=0), **style)
    return folder


def replay(log, model, *options):
    result = bmscell("replay", log, "--model", model, *options)
    return [float(row["soc_percent"] or "nan") for row in csv.DictReader(result.stdout.splitlines())]


def assert_follows(socs_percent, rows, points):
    assert len(socs_percent) == len(rows)
    assert max(abs(soc - 100 * row[4]) for soc, row in list(zip(socs_percent, rows))[225:]) < points


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = write_folder(tmp_path_factory.mktemp("cell") / "logs")
    report = bmscell("fit", folder, "--output", folder / "cell.ini", "--credit", 'Lab #2; "test"').stdout
    errors_mv = re.findall(r"^drive \w+\.csv +1121 +([\d.]+)", report, re.MULTILINE)
    assert len(errors_mv) == 2 and max(map(float, errors_mv)) < 15  # of swings up to 650 mV
    return folder / "cell.ini"


def test_a_fitted_model_finds_the_charge_from_a_wrong_guess_at_another_temperature(model, tmp_path):
    rows = drive(3, soc=0.85, temperature_c=12)
    assert_follows(replay(write(tmp_path / "log.csv", rows), model, "--initial-soc", "50"), rows, 1)


def test_a_fitted_model_keeps_none_of_the_generic_doubt_and_so_the_first_format(model):
    assert "version = 1" in model.read_text() and "doubt" not in model.read_text()


def test_replay_reports_its_error_and_never_reads_the_reference(model, tmp_path):
    rows = drive(3)
    honest = bmscell("replay", write(tmp_path / "a.csv", rows), "--model", model)
    lying = write(tmp_path / "b.csv", rows, convert=lambda *row: (*row[:4], row[4] - 0.1))
    misled = bmscell("replay", lying, "--model", model)
    assert misled.stdout == honest.stdout
    assert float(re.search(r"RMS ([\d.]+)", honest.stderr)[1]) < 0.5
    assert float(re.search(r"RMS ([\d.]+)", misled.stderr)[1]) == pytest.approx(10, abs=0.5)


def test_a_model_saved_from_daily_use_beats_the_generic_one(tmp_path):
    day = [-0.3, -0.3, -0.3, -1.1] * 240 + [0] * 30 + [1] * 480 + [0] * 60
    week = write(tmp_path / "week.csv", make_rows([0] * 10 + day * 5, 30))
    saved = tmp_path / "learned.ini"
    rating = "--capacity", "5Ah"
    said = bmscell("replay", week, "--model", "generic_nmc", *rating, "--save-model", saved).stderr
    assert 70 <= int(re.search(r"(\d+) % of the curve is learned", said)[1]) <= 90

    log = write(tmp_path / "evening.csv", make_rows(day[:600], 30, soc=0.85))
    generic, learned = (
        float(re.search(r"RMS ([\d.]+)", bmscell("replay", log, "--model", name, *rating).stderr)[1])
        for name in ("generic_nmc", saved))
    assert learned < min(1, 0.75 * generic)


def test_saving_a_model_says_what_the_log_could_not_teach(tmp_path):
    log = write(tmp_path / "log.csv", drive(3, soc=0.85))
    options = "replay", log, "--model", "generic_nmc", "--capacity", "5Ah", "--save-model"
    said = bmscell(*options, tmp_path / "learned.ini").stderr
    assert "The curve is not learned" in said and "not yet measured" in said
    assert "would overwrite the log" in bmscell(*options, log, status=2).stderr
    assert "cannot write" in bmscell(*options, tmp_path / "absent" / "learned.ini", status=1).stderr


def clock(time_s):
    return f"{time_s // 3600}:{time_s // 60 % 60:02}:{time_s % 60:02}"


EXPORTS = {
    "arbin": dict(header="Data_Point,Test_Time(s),Step_Time(s),Current(A),Voltage(V),Aux_Temperature_1(C)",
                  convert=lambda t, i, v, c, _: (1, t, t % 60, i, v, c)),
    "biologic": dict(header="Cell 4\n\ntime/h;Ecell/V;<I>/mA;Temperature/°C", separator=";",
                     encoding="cp1252", convert=lambda t, i, v, c, _: (t / 3600, v, round(1000 * i, 1), c)),
    "discharge-positive": dict(header="Time\tCurrent\tVoltage\tTemp\nh:min:s\tA\tmV\tK", separator="\t",
                               encoding="utf-16",
                               convert=lambda t, i, v, c, _: (clock(t), -i, round(1000 * v, 1), c + 273.15)),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_a_testers_export_gives_the_same_model_and_the_same_replay(export, model, tmp_path):
    bmscell("fit", write_folder(tmp_path / "logs", **EXPORTS[export]), "--output", tmp_path / "cell.ini")
    rows = drive(3, soc=0.85)
    clean = replay(write(tmp_path / "clean.csv", rows), model)
    exported = replay(write(tmp_path / "export.csv", rows, **EXPORTS[export]), tmp_path / "cell.ini")
    assert exported == pytest.approx(clean, abs=0.1)


@pytest.mark.parametrize("name, first, second, elapsed_s", [
    ("Time (days)", "0", "0.5", 43200),
    ("Time (hrs)", "0", "2", 7200),
    ("time_msec", "0", "1500", 1.5),
    ("time", "0:00:00", "1:02:03,5", 3723.5),
    ("time", "0d 0:00:00", "2d 1:00:00", 176400),
    ("time", "0-00:00:00", "1-00:00:01.25", 86401.25),
    ("time", "2025-12-31 23:59:59.9", "2026-01-01 00:00:00.1", 0.2),
    ("time", "2026-03-29T00:59:00Z", "2026-03-29T03:01:00+02:00", 120),
])
def test_time_is_read_in_its_own_form(name, first, second, elapsed_s):
    text = f"{name};current;voltage\n{first};0;3.7\n{second};0;3.7\n"
    rows = bmscell("replay", "/dev/stdin", "--model", "generic_nmc", input=text).stdout.splitlines()[1:]
    assert [float(row.split(",")[0]) for row in rows] == pytest.approx([0, elapsed_s])


def test_options_say_what_a_header_does_not(model, tmp_path):
    rows = drive(3)
    log = write(tmp_path / "log.csv", rows, "a,b,c", lambda t, i, v, *_: (t, 1000 * i, v))
    assert "--column time=NAME" in bmscell("replay", log, "--model", model, status=2).stderr
    options = "--column time=a --column current=b --column voltage=c --unit current=mA --temperature 25C"
    assert_follows(replay(log, model, *options.split()), rows, 1)


def test_a_current_in_the_wrong_unit_is_refused(model, tmp_path):
    log = write(tmp_path / "log.csv", drive(3), "time,current,voltage", lambda t, i, v, *_: (t, 1000 * i, v))
    assert "--unit current=mA" in bmscell("replay", log, "--model", model, status=2).stderr


def test_missing_values_keep_their_rows(model, tmp_path):
    rows = drive(3)
    log = write(tmp_path / "log.csv", rows, convert=lambda t, i, v, *rest: (t, i, v if t % 40 else "", *rest))
    socs = replay(log, model)
    assert math.isnan(socs[0])
    assert_follows(socs, rows, 1)


def test_replay_reads_a_pipe_past_what_it_reads_ahead():
    text = "time,current,voltage\n" + "".join(f"{i / 10},-0.01,3.7\n" for i in range(25000))
    result = bmscell("replay", "/dev/stdin", "--model", "generic_nmc", input=text)
    last = result.stdout.splitlines()[-1].split(",")
    assert float(last[0]) == 2499.9 and float(last[1]) == pytest.approx(50, abs=2)
    assert "cannot tell the current's sign" in result.stderr


@pytest.mark.parametrize("text, message", [
    ("", "no line of column names"),
    ("time,current\n0,1\n", "which column is the voltage"),
    ("time,voltage 1,voltage 2,current\n0,3,3,1\n", "could be the voltage"),
    ("time,current,voltage\n5,1,3.7\n4,1,3.7\n", "log.csv:3: the time goes back"),
    ("time,current,voltage\n21-12-26 23:59:59,1,3.7\n", '"21-12-26 23:59:59", which is not'),
    ("time,current,voltage\n0,1,48.2\n", "not the voltage of one cell"),
    ("time,current,voltage\n0,1000,3700\n", "may be in mA"),
    pytest.param("time,current,voltage\n0,1,3.7\n" + "9" * 70000, "log.csv:3", id="long line"),
])
def test_a_bad_log_is_refused_with_its_cause(text, message, tmp_path):
    (tmp_path / "log.csv").write_text(text)
    assert message in bmscell("replay", tmp_path / "log.csv", "--model", "generic_nmc", status=2).stderr


@pytest.mark.parametrize("arguments, message", [
    ("", "fit or replay"),
    ("fit .", "needs --output"),
    ("fit . --output m.ini", "no .csv file"),
    ("replay log.csv --model generic_lead", "the shipped models are"),
    ("replay log.csv --model generic_lfp --initial-soc 120", "outside 0 to 100"),
    ("replay log.csv --model generic_lfp --output m.ini", "are for fit"),
])
def test_a_bad_command_line_is_refused(arguments, message, tmp_path):
    assert message in bmscell(*arguments.split(), status=2, cwd=tmp_path).stderr


def test_a_fit_that_cannot_tell_the_capacity_says_so_and_keeps_the_old_model(tmp_path):
    write(tmp_path / "drive.csv", drive(1), "time_s,current_a,voltage_v,temperature_c", lambda *row: row[:4])
    (tmp_path / "cell.ini").write_text("old")
    assert "Give --capacity" in bmscell("fit", tmp_path, "--output", tmp_path / "cell.ini", status=2).stderr
    assert (tmp_path / "cell.ini").read_text() == "old"

    bmscell("fit", tmp_path, "--output", tmp_path / "cell.ini", "--capacity", "5Ah")
    rows = drive(3)
    assert_follows(replay(write(tmp_path / "log.txt", rows), tmp_path / "cell.ini"), rows, 2)


@needs_real_cells
@pytest.mark.parametrize("cell, cycle, points", [("panasonic_18650pf", "drive_us06_25c", 0.6),
                                                 ("a123_26650", "drive_udds_25c", 0.8)])
def test_a_real_cycle_that_the_fit_never_saw_is_followed(cell, cycle, points, tmp_path):
    for log in (REAL_CELLS / cell).glob("*.csv"):
        if log.stem != cycle:
            (tmp_path / log.name).symlink_to(log)
    bmscell("fit", tmp_path, "--output", tmp_path / "cell.ini")
    for model in [tmp_path / "cell.ini", cell]:
        result = bmscell("replay", REAL_CELLS / cell / f"{cycle}.csv", "--model", model, "--initial-soc", 60)
        assert float(re.search(r"RMS ([\d.]+)", result.stderr)[1]) < points


@needs_real_cells
def test_a_full_cell_in_the_cold_is_not_taken_for_one_whose_voltage_is_poorly_known():
    result = bmscell("replay", REAL_CELLS / "a123_26650" / "ocv_discharge_m5c.csv", "--model", "a123_26650")
    assert float(re.search(r"RMS ([\d.]+)", result.stderr)[1]) < 3
