"""Headers and the guessed roles of columns, for a log that comes with no spec."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.signal import lfilter

from luregen.errors import InputError
from luregen.logs.roles import guess_roles
from luregen.logs.runs import cut_into_runs
from luregen.logs.source import read_table
from luregen.spec.log import LogFormat, LogSection
from tests.logs.samples import CASES, HEADER, ROWS, TRUTH, read, read_files

K = np.arange(len(TRUTH))
Y, NOISE, U = TRUTH.T
LEVELS = K // 30 % 2 * 5.0


def guess(path):
    """The time, the states and the inputs, as a spec would name them, and the runs that they give."""
    table = read_table(path, path.name, LogFormat())
    roles, column = guess_roles(table), table.heading.column
    time = None if roles.time is None else column(roles.time)
    states, inputs = list(map(column, roles.states)), list(map(column, roles.inputs))
    log = LogSection(files=[path.name], time=time, states=states, inputs=inputs)
    return (time, states, inputs), cut_into_runs(table, log, states + inputs)


def guess_columns(folder, columns):
    pd.DataFrame(columns).to_csv(folder / "run.csv", index=False)
    return guess(folder / "run.csv")


@pytest.mark.parametrize(
    ("file", "roles", "period"),
    [
        ("pandas-index.csv", ("Time", ["temp"], ["heater"]), 1),
        ("labview.lvm", ("X_Value", ["speed"], ["pwm"]), 0.01),
        ("epoch-ms.txt", (4, [3], [2]), 1),
        ("struct-array.mat", ("rec.X.Data", ["speed"], ["duty"]), 0.01),
        ("two-runs.csv", (None, ["yEst", "yVal"], ["uEst", "uVal"]), None),
    ],
)
def test_logs_as_other_programs_save_them(file, roles, period):
    guessed, runs = guess(CASES / file)
    assert (guessed, runs.values[0, 0], len(runs.values), runs.starts.tolist()) == (roles, 5, 300, [0])
    assert runs.period == (period and pytest.approx(period, rel=0.002))
    assert not [warning for warning in runs.warnings if "has no unit" not in warning]


@pytest.mark.parametrize(
    "others",
    [
        {"Set Point": LEVELS, "yref": NOISE, "speed_cmd": LEVELS, "u_ref": NOISE, "Desired (rpm)": LEVELS},
        {"Unnamed: 0": K, "run": K // 40, "n": K % 4, "index": np.cumsum(1 + K % 3)},
        {"pc_time": 7 * (K // 9), "received": 1.7e12 + 200 * (K // 9), "loop_micros": 300 + K * K % 7},
        {"kp": 2.5, "pwm2": 0, "Date": "2024-03-05 00:00:00"},
    ],
    ids=["set-points", "indices", "stamps", "constants"],
)
def test_what_is_neither_state_nor_input(others, tmp_path):
    columns = {"ms": 20 * K} | others | {"speed": Y, "pwm": U}
    assert guess_columns(tmp_path, columns)[0] == ("ms", ["speed"], ["pwm"])


@pytest.mark.parametrize(
    ("columns", "roles"),
    [
        ({"id": Y, "n": np.rint(900 * NOISE), "dT": Y * Y, "u": U}, (None, ["id", "n", "dT"], ["u"])),
        ({"torque_ref": U, "speed": Y, "speed_ref": LEVELS}, (None, ["speed"], ["torque_ref"])),
        ({"pos": 2 * 10**9 + 3 * K, "u": K % 5 * 10}, (None, ["pos"], ["u"])),
        ({"error": Y, "pwm_micros": U}, (None, ["error"], ["pwm_micros"])),
        ({"ytrain": LEVELS, "utrain": U}, (None, ["ytrain"], ["utrain"])),
        ({"t": 0.5 * (K % 4), "y": Y, "u": U}, ("t", ["y"], ["u"])),
    ],
)
def test_names_with_two_meanings_and_short_runs(columns, roles, tmp_path):
    assert guess_columns(tmp_path, columns)[0] == roles


def test_a_log_with_no_input_says_what_its_columns_are(tmp_path):
    with pytest.raises(InputError, match="'setpoint' is a set-point, 'gain' is constant"):
        guess_columns(tmp_path, {"ms": 20 * K, "setpoint": LEVELS, "gain": 2, "speed": Y})


@pytest.mark.parametrize(("rate", "period"), [(1, 2), (10**3, 2), (10**6, 0.0005), (10**9, 0.01)])
def test_the_size_of_a_date_tells_its_unit(rate, period, tmp_path):
    stamps = 1_700_000_000 * rate + round(period * rate) * K
    assert guess_columns(tmp_path, {"t": stamps, "y": Y, "u": U})[1].period == period


@pytest.mark.parametrize(
    "header",
    ["Unnamed: 0,angle,rate,drive", "ms,angle,5V,drive", ",,rate,drive", "ms,rad,rad/s,V", "t,a,b,u,Comment"],
)
def test_an_odd_header_is_used(header, tmp_path):
    (tmp_path / "run.csv").write_text("\n".join(["Rate,50,50,50", header, *ROWS, ""]))
    table = read_table(tmp_path / "run.csv", "run.csv", LogFormat())
    assert (",".join(table.heading.names), len(table.lines), table.warnings) == (header, 120, ())


@pytest.mark.parametrize(
    ("header", "separator", "why"),
    [
        ("angle,rate,drive", ",", "has 3 names for 4 fields"),
        ("ms angle rate drive note", " ", "has 5 names for 4 fields"),
        ("The rig is at rest", ",", "has 5 names for 4 fields"),
        ("t,1,2,3", ",", "not all of its fields are names"),
        ("0,1,2,3", ",", "numbers the columns"),
        (",0,1,2", ",", "numbers the columns"),
    ],
)
def test_a_header_that_is_not_used_gets_a_reason(header, separator, why, tmp_path):
    (tmp_path / "run.csv").write_text("\n".join([header, *ROWS, ""]).replace(",", separator))
    runs = guess(tmp_path / "run.csv")[1]
    assert "line 1 " in runs.warnings[0] and why in runs.warnings[0] and len(runs.values) == 120


def test_a_struct_for_each_sample(tmp_path):
    structs = np.array([tuple(row) for row in TRUTH], dtype=[("a", "f8"), ("b", "f8"), ("u", "f8")])
    savemat(tmp_path / "run.mat", {"s": structs})
    keys = {"time": None, "period": 1.0, "states": ["s.a", "s.b"], "inputs": ["s.u"]}
    assert np.array_equal(read_files(tmp_path, ["run.mat"], **keys).values, TRUTH)


RECORDS = [dict(zip(HEADER.split(","), [20 * k, *row], strict=True)) for k, row in enumerate(TRUTH.tolist())]


TABLE = [list(record.values()) for record in RECORDS]
DOCUMENTS = {
    "rows": json.dumps({"units": "Meters", "fast-forward": TABLE}, indent=2),
    "a row a line": json.dumps(TABLE).replace("],", "],\n"),
    "columns": json.dumps({name: [record[name] for record in RECORDS] for name in RECORDS[0]}),
    "records": json.dumps(RECORDS),
    "under a comment, in a fence": f"```json\n// Rig 7\n{json.dumps(RECORDS)}\n```\n",
    "strings": json.dumps([list(map(str, row)) for row in TABLE]),
    "named rows": json.dumps({"columns": list(RECORDS[0]), "data": TABLE}),
}


@pytest.mark.parametrize("form", DOCUMENTS)
def test_a_json_document_reads_as_its_csv_does(form, tmp_path):
    named = {} if "angle" in DOCUMENTS[form] else {"columns": HEADER.split(",")}
    recording = read(tmp_path, DOCUMENTS[form], **named)
    assert np.array_equal(recording.values, TRUTH) and recording.rounding.tolist() == [5e-5] * 3
    assert (recording.starts.tolist(), recording.period, recording.warnings) == ([0], 0.02, ())


@pytest.mark.parametrize("time", [1, None])
def test_each_array_of_rows_is_a_run(time, tmp_path):
    text = json.dumps(
        {"slow": TABLE[70:], "gains": [[1, 2], [3, 4]], "fast": TABLE[:30], "back": TABLE[30:70]}
    )
    recording = read(tmp_path, text, time=time, period=0.02, states=[2, 3], inputs=[4])
    assert np.array_equal(recording.values, np.roll(TRUTH, 50, axis=0))
    assert recording.starts.tolist() == [0, 50, 80]
    assert recording.warnings == ("run.log: left out 1 array(s) with other columns than the rest.",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [(DOCUMENTS["rows"][:999], "damaged.*line"), ('{"a": [["x"], ["y"]]}', "no arrays")],
    ids=len,
)
def test_a_json_document_without_samples(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text", [json.dumps(RECORDS, indent=1), "\n".join(map(json.dumps, RECORDS))], ids=len
)
def test_json_with_a_name_for_each_number_is_read(text, tmp_path):
    assert np.array_equal(read(tmp_path, text).values, TRUTH)


@pytest.mark.parametrize(
    ("file", "roles"),
    [
        ("printer-m105.log", ("time", ["T"], ["@"])),
        ("printer-stats.log", ("time", ["extruder.temp"], ["extruder.pwm"])),
        ("events.txt", (1, [2], ["pwm"])),
        ("runs.json", (1, [4], [2])),
        ("rows-in-json.json", (1, [3, 4], [2])),
        ("foreign-names.csv", ("tempo_ms", ["angulo_deg"], ["u_pct"])),
    ],
)
def test_the_roles_in_logs_of_printers_and_robots(file, roles):
    assert guess(CASES / file)[0] == roles


def lag(u, pole=0.9):
    return lfilter([0, 1 - pole], [1, -pole], u)


def roles_of(folder, **columns):
    pd.DataFrame(columns).round(4).to_csv(folder / "run.csv", index=False)
    return guess_roles(read_table(folder / "run.csv", "run.csv", LogFormat()))


def test_an_input_that_first_moves_late(tmp_path):
    u = 5.0 + (np.arange(30_000) > 21_000)
    roles = roles_of(tmp_path, a=20 * lag(u) + np.random.default_rng(0).normal(size=len(u)), b=u)
    assert (roles.states, roles.inputs) == ((0,), (1,))


def test_a_loop_whose_names_say_nothing(tmp_path):
    random, y, total, rows = np.random.default_rng(1), 0.0, 0.0, []
    for r in np.repeat(random.uniform(20, 80, 10), 80):
        error = r - (reading := y + random.normal(0, 0.2))
        total += error
        rows.append([r, error, reading, u := error + 0.15 * total])
        y = 0.9 * y + 0.3 * u
    roles = roles_of(tmp_path, **dict(zip(["cel", "blad", "pomiar", "moc"], np.transpose(rows), strict=True)))
    assert (roles.set_points, roles.states, roles.inputs) == ((0,), (2,), (3,))
    assert [doubt.split()[0] for doubt in roles.doubts] == ["'cel'", "'blad'", "'moc'"]


def test_the_input_of_a_plant_with_a_gain_of_1_is_no_set_point(tmp_path):
    u = np.repeat(np.random.default_rng(2).uniform(0, 10, 12), 80)
    roles = roles_of(tmp_path, a=u, b=lag(u, 0.5), c=lag(lag(u, 0.5)))
    assert (roles.set_points, roles.states, roles.inputs) == ((), (1, 2), (0,))


def test_a_smooth_input_beside_a_noisy_sensor(tmp_path):
    random = np.random.default_rng(3)
    u = lag(lag(random.normal(size=2000)))
    roles = roles_of(tmp_path, a=lag(u) + random.normal(0, 0.03, len(u)), b=u)
    assert (roles.states, roles.inputs, len(roles.doubts)) == ((0,), (1,), 1)


def test_names_leave_no_doubt(tmp_path):
    assert roles_of(tmp_path, speed=Y, pwm=U).doubts == ()


@pytest.mark.parametrize("noise", [0, 0.02])
def test_the_voltage_in_ramps_and_steps_of_a_motor(noise, tmp_path):
    """The four tests of WPILib's SysId, each with the robot's own time."""
    random, runs = np.random.default_rng(4), {}
    ramp, step = 0.005 * np.arange(900), np.full(300, 7.0)
    for start, volts in zip((90, 70, 30, 10), (-step, step, -ramp, ramp), strict=True):
        speed = lag(0.4 * volts)
        columns = start + 0.005 * np.arange(len(volts)), volts, 0.005 * np.cumsum(speed), speed
        table = np.column_stack(columns) + random.normal(size=(len(volts), 4)) * [0, 0, 0, noise]
        runs[f"at {start}"] = table.round(5).tolist()
    (tmp_path / "run.json").write_text(json.dumps(runs))
    roles, read_runs = guess(tmp_path / "run.json")
    assert (roles, read_runs.starts.tolist()) == ((1, [3, 4], [2]), [0, 300, 600, 1500])


def pid_loop(levels):
    """The set-point, the reading, the three terms and their sum."""
    random, y, last, total, rows = np.random.default_rng(6), 20.0, 20.0, 0.0, []
    for r in np.repeat(levels, 150):
        reading = y + random.normal(0, 0.2)
        total += 0.5 * (r - reading)
        terms = [4 * (r - reading), total, 2 * (last - reading)]
        rows.append([r, reading, *terms, sum(terms)])
        y, last = 0.9 * y + 0.03 * sum(terms), reading
    return np.transpose(rows)


@pytest.mark.parametrize("levels", [[60], [40, 70, 50]])
@pytest.mark.parametrize(("reading", "drive"), [("Input", "Output"), ("output", "input"), ("a", "b")])
def test_what_stays_near_the_set_point_is_measured(levels, reading, drive, tmp_path):
    r, y, *_, u = pid_loop(levels)
    roles = roles_of(tmp_path, **{"Setpoint": r, reading: y, drive: u})
    assert (roles.set_points, roles.states, roles.inputs) == ((0,), (1,), (2,))


@pytest.mark.parametrize("names", [("P", "I", "D"), ("pterm", "integral", "d_term")])
def test_the_terms_and_gains_of_a_pid_are_left_out(names, tmp_path):
    r, y, *terms, u = pid_loop([40, 70, 50])
    parts = dict(zip(names, terms, strict=True))
    roles = roles_of(tmp_path, Distance_CM=y, Servo_Angle=u, Kp_eff=r / 10, tilterror=r - y, **parts)
    assert (roles.states, roles.inputs) == ((0,), (1,))


def test_a_column_with_a_sensors_name_is_the_last_to_be_taken_for_the_input(tmp_path):
    """In a log too short for its behaviour to tell."""
    _, y, *_, u = pid_loop([60])
    roles = roles_of(tmp_path, moc=u[:30], T1=y[:30])
    assert (roles.states, roles.inputs) == ((1,), (0,))


def test_a_constant_with_a_foreign_name_is_the_input_of_one_step(tmp_path):
    roles = roles_of(tmp_path, saida=lag(np.full(60, 5.0)), entrada=5)
    assert (roles.states, roles.inputs, len(roles.doubts)) == ((0,), (1,), 1)


def test_a_coarse_sensor_is_no_staircase_of_inputs(tmp_path):
    u = np.repeat([0, 1, 2, 3, 4, 3, 2, 1], 40)
    roles = roles_of(tmp_path, a=np.rint(lag(u) + np.random.default_rng(7).normal(0, 0.25, len(u))), b=u)
    assert (roles.states, roles.inputs) == ((0,), (1,))
    assert roles.doubts == ("'b' was taken for an input, as it moves in steps.",)


def test_a_further_state_that_no_name_backs_is_a_doubt(tmp_path):
    roles = roles_of(tmp_path, speed=Y, vbat=NOISE, pwm=U)
    assert roles.doubts == ("'vbat' was taken for a state, as no other role fits.",)


def test_a_total_with_an_inputs_name_and_a_ramp_with_no_role_are_doubts(tmp_path):
    roles = roles_of(tmp_path, ms=20 * K, level=Y, pump_runtime=np.cumsum(U > -1), weg=0.3 * K)
    assert [doubt.split()[0] for doubt in roles.doubts] == ["'pump_runtime'", "'weg'"]


def test_levels_that_match_at_rest_make_no_error(tmp_path):
    step = np.ones(2000)
    roles = roles_of(tmp_path, a=2 * lag(step, 0.5), b=lag(step, 0.7), pwm=1 - lag(step), target=step)
    assert roles.states == (0, 1)
    alike = roles_of(tmp_path, a=1 + lag(step, 0.5), b=lag(step, 0.53), pwm=1 - lag(step), target=step)
    assert alike.states == (0, 1)
