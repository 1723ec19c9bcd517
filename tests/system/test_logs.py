"""One test, written as each tester and logger writes it, must give the result of its plain log."""

import csv
import datetime

import pytest

from paths import ROOT
from test_bmscell import bmscell, clock, drive, make_rows, write

SAMPLES = ROOT / "tests" / "system" / "logs"
PLAIN = "time_s,current_a,voltage_v,temperature_c"
# A rest, a discharge at two rates, a rest, a charge, and a discharge straight after it.
CURRENTS_A = [0] * 5 + [-5] * 60 + [-1.5] * 60 + [0] * 20 + [2.5] * 100 + [-2.5] * 50 + [0] * 5
ROWS = make_rows(CURRENTS_A, 30, soc=0.9)
STEP_STARTS_S = [0, *(30 * i for i in range(1, len(CURRENTS_A)) if CURRENTS_A[i] != CURRENTS_A[i - 1])]


def replay(log, *options, status=0):
    return bmscell("replay", log, "--model", "generic_nmc", "--capacity", "5Ah", *options, status=status)


def table(result):
    return [[float(field or "nan") for field in row] for row in csv.reader(result.stdout.splitlines()[1:])]


def assert_same(result, expected):
    assert sum(table(result), []) == pytest.approx(sum(table(expected), []), abs=0.002)


def plain(tmp_path, rows=ROWS):
    return replay(write(tmp_path / "plain.csv", rows, PLAIN, lambda *row: row[:4]))


def date(time_s, form="%Y-%m-%d %H:%M:%S", start="2024-03-04 23:00"):
    return (datetime.datetime.fromisoformat(start) + datetime.timedelta(seconds=time_s)).strftime(form)


def step(time_s):
    return max(1, sum(start_s < time_s for start_s in STEP_STARTS_S))


def step_time(time_s):
    return time_s - STEP_STARTS_S[step(time_s) - 1]


def state(current_a, words="RCD"):
    return words[(current_a > 0) - (current_a < 0)]


@pytest.mark.parametrize("name", [
    "biologic_abs_current.txt", "biologic_settings.txt", "biologic_us_dates.txt", "home_assistant.csv",
    "landt_no_probe.csv", "maccor_control_byte.txt", "maccor_test_sec.070", "maccor_unsigned.txt",
    "measured_and_load.csv", "neware_layered.csv", "novonix_quoted_lines.csv", "pec_results_block.csv"])
def test_a_sample_gives_the_plain_logs_result(name):
    assert_same(replay(SAMPLES / name), replay(SAMPLES / "reference.csv"))


SHAPES = {
    "minutes without a unit": ("Rec,TestTime,Current [A],Voltage [V],Md,DPT Time", "counts minutes",
                               lambda t, i, v: (1, t / 60, abs(i), v, state(i),
                                                date(t, "%m/%d/%Y %I:%M:%S %p"))),
    "millivolts under Volts": ("Test (Min),Step (Min),mAmps,Volts", "",
                               lambda t, i, v: (t / 60, step_time(t) / 60, 1000 * i, round(1000 * v, 1))),
    "states in words": ("TestTime/Sec,Current/mA,Voltage/V,State", "",
                        lambda t, i, v: (t, 1000 * abs(i), v, state(i, ["Rest", "CCCV_Chg", "CC_DChg"]))),
    "step time and dates": ("Time(h:min:s.ms),Voltage(V),Current(mA),Realtime", "the dates join",
                            lambda t, i, v: (clock(step_time(t)), v, 1000 * i, date(t))),
    "step time and steps": ("Step Index,Step Time (s),Current (A),Voltage (V)", "the steps join",
                            lambda t, i, v: (step(t), step_time(t), i, v)),
    "hours as a clock": ("Total Time (Hours in hh:mm:ss.xxx),Load On Time (Seconds),Voltage (V),Current (A)",
                         "", lambda t, i, v: (clock(t) + ".000", 0, v, i)),
    "month first": ("time,current_a,voltage_v", "", lambda t, i, v: (date(t, "%m/%d/%Y %H:%M:%S"), i, v)),
    "day first": ("time,current_a,voltage_v", "", lambda t, i, v: (date(t, "%d/%m/%y %H:%M:%S"), i, v)),
    "a month's name": ("DPT Time,Amps,Volts", "", lambda t, i, v: (date(t, "%d-%b-%y %I:%M:%S %p"), i, v)),
    "date beside time": ("Date,Time,Amps,Volts", "", lambda t, i, v: (*date(t, "%d.%m.%Y %X").split(), i, v)),
    "summer time ends": ("timestamp,Amps,Volts", "summer time's end",
                         lambda t, i, v: (date(t - 3600 * (t >= 3600), start="2024-10-27 02:00"), i, v)),
    "summer time starts": ("timestamp,Amps,Volts", "summer time's start",
                           lambda t, i, v: (date(t + 3600 * (t >= 3600), start="2024-03-31 01:00"), i, v)),
    "no sign, no state": ("Time(S),Cur(A),Vol(V)", "1 of charge, 2 of discharge",
                          lambda t, i, v: (t, abs(i), v)),
    "a programme above": ("Step,Cur(A),Vol(V),Time(min)\n1,5,2.5,0\n2,2.5,4.2,0\n\nTime(S),Cur(A),Vol(V)",
                          "short table is left out", lambda t, i, v: (t, i, v)),
    "rules": ("*****\nTime(S),Cur(A),Vol(V)\n-----,-----,-----", "",
              lambda t, i, v: ("***,***,***\nStep 2,done\n" * (t == 3000) + str(t), i, v)),
    "a long preamble": ("[Protocol]\n" + "[Step,1]\n" * 900
                        + "[Data]\nRun Time (h),Current (A),Potential (V)", "",
                        lambda t, i, v: (t / 3600, i, v)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_gives_the_plain_logs_result(shape, tmp_path):
    header, note, convert = SHAPES[shape]
    result = replay(write(tmp_path / "log.csv", ROWS, header, lambda *row: convert(*row[:3])))
    assert_same(result, plain(tmp_path))
    assert note in result.stderr


@pytest.mark.parametrize("columns, values, note", [
    ("Ambient temperature (°C),Cell surface temperature (°C)", "40,5", ""),
    ("temperature_1_C,temperature_2_C", "0,5", 'reads zero throughout; taking "temperature_2_C"'),
    ("Temp 1,Temp 2", "-2501.7,5", 'has no readings; taking "Temp 2"'),
    ("Aux #1, Units,Aux #2, Units,Aux #3, Units", "-2501.7, C,3.1, V,5, C", ""),
])
def test_the_probe_on_the_cell_is_found(columns, values, note, tmp_path):
    log = write(tmp_path / "log.csv", ROWS, f"time_s,Amps,Volts,{columns}", lambda *row: (*row[:3], values))
    result = replay(log)
    assert result.stdout == plain(tmp_path, [(*row[:3], 5) for row in ROWS]).stdout != plain(tmp_path).stdout
    assert note in result.stderr


def test_a_probe_that_reads_zero_gets_a_note_and_can_be_believed(tmp_path):
    log = write(tmp_path / "log.csv", ROWS, "time_s,Amps,Volts,Temp", lambda *row: (*row[:3], 0))
    frozen = plain(tmp_path, [(*row[:3], 0) for row in ROWS])
    assert "reads zero throughout" in replay(log).stderr and "reads zero throughout" in frozen.stderr
    assert replay(log, "--temperature", "0C").stdout == frozen.stdout != replay(log).stdout


def test_a_restarted_test_in_one_file_is_joined_by_its_dates(tmp_path):
    titles = ("[Summary]\nStarted: today\n[Protocol]\n[Step,1,2]\n[Data]\n"
              "Date and Time,Run Time (h),Amps,Volts")

    def convert(t, i, v, *_):
        return (f"{titles}\n" * (t == 3000) + date(t), (t - 3000 * (t >= 3000)) / 3600, i, v)

    assert_same(replay(write(tmp_path / "log.csv", ROWS, titles, convert)), plain(tmp_path))


def test_a_test_time_that_is_zero_as_each_step_begins_goes_on(tmp_path):
    def convert(t, i, v, *_):
        return (f"0,{step(t)},{i},{v}\n" * (step_time(t) == 30) + str(t), step(t), i, v)

    result = replay(write(tmp_path / "log.csv", ROWS, "Test Time (s),Step,Amps,Volts", convert))
    assert "is 0 in the first row of each step" in result.stderr
    assert table(result)[-1][:2] == pytest.approx(table(plain(tmp_path))[-1][:2], abs=0.5)


def test_a_spreadsheets_serial_dates_count_days(tmp_path):
    log = write(tmp_path / "log.csv", ROWS, "Date,Amps,Volts", lambda t, i, v, *_: (45446 + t / 86400, i, v))
    result = replay(log)
    assert "taking days" in result.stderr
    assert table(result)[-1][0] - table(result)[0][0] == pytest.approx(ROWS[-1][0] - ROWS[0][0], abs=0.01)


def test_a_stray_voltage_is_left_out_with_a_note(tmp_path):
    strays = {300: -3.7, 3000: 65.535}
    result = plain(tmp_path, [(t, i, strays.get(t, v), *rest) for t, i, v, *rest in ROWS])
    assert "plain.csv:12: -3.7 V is not the voltage of a cell" in result.stderr
    without = [(t, i, "" if t in strays else v, *rest) for t, i, v, *rest in ROWS]
    assert result.stdout == plain(tmp_path, without).stdout


def test_a_direction_that_first_shows_late_is_found_whatever_the_option_says(tmp_path):
    rows = make_rows([0] * 5 + [-0.5] * 21000 + [0] * 100 + [2.5] * 2000, 1)
    log = write(tmp_path / "log.csv", rows, "Time(S),Cur(A),Vol(V)", lambda t, i, v, *_: (t, abs(i), v))
    assert replay(log).stdout == replay(log, "--positive-current", "discharges").stdout == plain(
        tmp_path, rows).stdout


def test_a_gentler_charge_after_a_blink_of_rest_is_not_taken_for_a_discharge(tmp_path):
    rows = make_rows([0] + [15] * 100 + [0] + [1] * 600, 2, soc=0.2)
    assert "has no sign" not in plain(tmp_path, rows).stderr


def test_a_drive_cycle_without_a_sign_is_refused(tmp_path):
    log = write(tmp_path / "log.csv", drive(1), "time_s,Amps,Volts", lambda t, i, v, *_: (t, abs(i), v))
    assert "never changes its sign" in replay(log, status=2).stderr


def test_the_current_after_a_gap_is_not_counted_for_it():
    result = replay(SAMPLES / "logger_gap.csv")
    assert "logger_gap.csv:7: a gap of 120 min ends here; no charge" in result.stderr
    assert table(result)[-1][1] == pytest.approx(table(result)[0][1], abs=3)


def test_a_steady_current_is_counted_through_a_gap(tmp_path):
    result = plain(tmp_path, ROWS[:10] + ROWS[50:])
    assert "taking -5 A to have flowed" in result.stderr
    assert table(result)[-1][1] == pytest.approx(table(plain(tmp_path))[-1][1], abs=2)


PORTAL = ("timestamp,Solar Charger [279],,Battery Monitor [512],,,,System overview [0]\n"
          "Europe/Berlin (+01:00),Voltage,Current,Voltage,Current,Minimum cell voltage,Time to go,Voltage\n"
          ",V,A,V,A,V,h,V")


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_victrons_portal_gives_the_battery_monitors_mean_cell(order, tmp_path):
    def convert(t, i, v, *_):
        return (f"{date(t - order)},50,1,,,,,\n" * (t == 3000) + date(t), 50, 1, 16 * v, i, 3, 9, 50)

    log = write(tmp_path / "log.csv", ROWS[::order], PORTAL, convert)
    assert_same(replay(log, "--cells", "16"), plain(tmp_path))
    assert "with --cells" in replay(log, status=2).stderr
    assert "check --cells" in replay(log, "--cells", "160", status=2).stderr


def test_a_packs_log_gives_the_mean_cell_or_a_named_one():
    log = SAMPLES / "pack_with_cells.csv"
    mean, second = replay(log, "--cells", "16s"), replay(log, "--column", "voltage=Cell Voltage 2(V)")
    assert table(mean)[-1][1] == pytest.approx(table(second)[-1][1], abs=0.1)
    assert "with --cells" in replay(log, status=2).stderr


def write_history(path, rows):
    lines = ["entity_id,state,last_changed", f"sensor.house_mode,unavailable,{date(0, '%FT%X.000Z')}"]
    for delay_ms, (name, factor, column) in enumerate([("current", 1, 1), ("voltage", 16, 2),
                                                       ("cell_voltage_min", 1, 2), ("temperature", 1, 3)]):
        lines += [f"sensor.house_{name},{factor * row[column]},{date(row[0], '%FT%X')}.00{delay_ms}Z"
                  for before, row in zip([None, *rows], rows) if not before or before[column] != row[column]]
    path.write_text("\n".join(lines))
    return path


def test_home_assistants_readings_hold_until_they_change(tmp_path):
    rows = [(t, i, round(v, 2), 10) for t, i, v, *_ in ROWS]
    result = replay(write_history(tmp_path / "history.csv", rows), "--cells", "16")
    expected = {row[0]: row[1] for row in table(plain(tmp_path, rows))}
    assert len(table(result)) > len(rows) / 2
    assert all(row[1] == pytest.approx(expected[round(row[0])], abs=0.3) for row in table(result))


def test_an_unavailable_sensor_gets_a_note(tmp_path):
    rows = [(t, "unavailable" if 600 < t < 1200 else i, *rest) for t, i, *rest in ROWS]
    assert "current is missing" in replay(write_history(tmp_path / "h.csv", rows), "--cells", "16").stderr


def test_dates_that_could_be_either_way_round_need_their_order(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,Amps,Volts\n03/04/2024 09:00:00,0,3.7\n03/06/2024 09:00:00,0,3.7\n")
    assert "--unit time=dmy" in replay(log, status=2).stderr
    for order, days in ("mdy", 2), ("dmy", 61):
        assert table(replay(log, "--unit", f"time={order}"))[1][0] == days * 86400


@pytest.mark.parametrize("content, message", [
    (b"NEWARE" + bytes(range(32)) * 50, "must be exported as CSV"),
    (b"time_s,Amps,Volts\n0,0,3.7\n1,0,3.\x007\n", 'log.csv:3: Volts is "3.?7"'),
    (b"Time,Voltage,Current\n2024-06-03 00:00:00,3.7 V,-6.5 A\n", "export unformatted data"),
    (b"a,b\n1,2\ntime_s,Amps,Ohms\n0,0,3.7\n", "which column is the voltage"),
])
def test_what_cannot_be_read_is_refused_with_its_cause(content, message, tmp_path):
    (tmp_path / "log.csv").write_bytes(content)
    assert message in replay(tmp_path / "log.csv", status=2).stderr


def test_fit_reads_a_folder_of_text_exports(tmp_path):
    write(tmp_path / "cell.070", drive(1))
    (tmp_path / "README.txt").write_text("Cell 7")
    assert "cell.070" in bmscell("fit", tmp_path, "--output", tmp_path / "cell.ini").stdout
