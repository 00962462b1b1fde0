"""The spec that `init` writes loads, and reads the log that it came from."""

import re
import shutil

import numpy as np
import pytest

import luregen
from luregen.advise.starter import starter_spec
from luregen.errors import CheckError, InputError
from luregen.inspection import inspect_log
from luregen.logs.read import read_recording
from luregen.spec.load import load_spec
from tests.advise.test_inspection import A, B, simulate
from tests.logs.samples import CASES, FORMS, ROWS, TRUTH
from tests.projects import edit


def start(log, folder, change=str):
    folder.mkdir(exist_ok=True)
    (folder / "spec.toml").write_text(change(starter_spec(log, folder)), encoding="utf-8")
    return load_spec(folder / "spec.toml")


@pytest.mark.parametrize("file", ["clean.csv", "same-teleplot.txt", "damaged-board-reset.csv"])
def test_it_finds_the_log_from_another_folder(file, tmp_path):
    spec = start(FORMS / file, tmp_path / "specs")
    log = spec.log
    assert (log.time, log.period, log.states, log.inputs) == ("ms", 0.02, ["angle", "rate"], ["drive"])
    assert (spec.operating_point, log.history) == (None, "auto")
    assert len(read_recording(log, tmp_path / "specs", spec.columns).values) >= 279


def test_it_still_loads_with_every_example_switched_on(tmp_path):
    def switched_on(text):
        return re.sub(r"(?m)^# (?=\[|\w+ = )", "", text)

    spec = start(FORMS / "clean.csv", tmp_path, switched_on)
    assert (spec.log.history, spec.nonlinearity.f) == ("auto", ["sin(z1)"])
    assert spec.design.settling_time and spec.tracking.rate
    assert (
        spec.limits.states[0][0]
        < spec.tracking.range[0][0]
        < spec.tracking.range[0][1]
        < spec.limits.states[0][1]
    )
    assert spec.limits.inputs == [[-3, 3]]


@pytest.mark.parametrize(
    ("stem", "name"), [("2024-03 Prüfstand #2", "prufstand_2"), ("int", "int_ctrl"), ("実験", "controller")]
)
def test_the_name_is_a_c_identifier(stem, name, tmp_path):
    shutil.copy(FORMS / "clean.csv", tmp_path / f"{stem}.csv")
    assert start(tmp_path / f"{stem}.csv", tmp_path).name == name


@pytest.mark.parametrize(
    ("header", "states"),
    [(['ms,"a ""b"" c\\d",θ 🙂\x7f,drive'], ['a "b" c\\d', "θ 🙂\x7f"]), (["ms,x,x,drive"], [2, 3])],
)
def test_awkward_column_names(header, states, tmp_path):
    (tmp_path / "run.csv").write_text("\n".join([*header, *ROWS]), encoding="utf-8")
    spec = start(tmp_path / "run.csv", tmp_path)
    assert spec.log.states == states
    assert np.array_equal(read_recording(spec.log, tmp_path, spec.columns).values, TRUTH)


def test_far_from_the_origin_it_gives_a_point_that_an_input_holds(tmp_path):
    np.savetxt(tmp_path / "run.csv", simulate(lambda x, dither: 20 + dither)[50:], header="pos vel u")
    point = np.array(start(tmp_path / "run.csv", tmp_path).operating_point.states)
    assert point == pytest.approx(np.linalg.solve(np.eye(2) - A, 20 * B), rel=0.01)
    assert (A @ point - point)[0] == pytest.approx(0, abs=2e-3)


def test_one_output_gets_history_and_the_period_is_never_made_up(tmp_path):
    np.savetxt(tmp_path / "run.csv", simulate()[:, [0, 2]], header="pos u")
    spec = start(tmp_path / "run.csv", tmp_path)
    assert spec.log.history == "auto"
    with pytest.raises(InputError, match=r"set log\.period"):
        read_recording(spec.log, tmp_path, spec.columns)


def test_derivatives_are_recognised(tmp_path):
    rows = simulate()
    np.savetxt(tmp_path / "run.csv", np.hstack([rows, rows[:, :2] @ A.T]), header="x1 x2 u dx1 dx2")
    log = start(tmp_path / "run.csv", tmp_path).log
    assert (log.states, log.inputs, log.derivatives) == (["x1", "x2"], ["u"], ["dx1", "dx2"])


def lag_log(folder, low, high):
    """A simulated first-order plant, with an input from low to high."""
    random, y, rows = np.random.default_rng(0), 0.0, []
    for k, level in enumerate(np.repeat([-1, 1, *random.uniform(-1, 1, 58)], 5)):
        rows.append([k / 10, y + random.normal(0, 0.002), low + (high - low) * (level + 1) / 2])
        y = 0.9 * y + 0.1 * level
    np.savetxt(folder / "run.csv", rows, header="time y u")
    return folder / "run.csv"


def tripped_output(folder):
    built = luregen.build(folder / "spec.toml", folder / "out", report=False)
    for _ in range(100):
        built.step([np.nan])
    (output,), status = built.step([0.0])
    assert status & 16
    return output


@pytest.mark.parametrize(("low", "high"), [(0, 100), (-12, 12), (20, 60)])
def test_its_controller_switches_a_heater_or_a_signed_drive_off_on_a_trip(tmp_path, low, high):
    spec = start(lag_log(tmp_path, low, high), tmp_path)
    assert spec.limits.inputs == ([[0, high]] if low > 0 else None)
    assert "CHECK" in (tmp_path / "spec.toml").read_text() and tripped_output(tmp_path) == 0


def test_it_asks_what_stops_an_input_that_is_far_from_0(tmp_path):
    start(lag_log(tmp_path, 1000, 2000), tmp_path)
    assert re.search(r'safe_output = .*REQUIRED.*"u"', (tmp_path / "spec.toml").read_text())
    with pytest.raises(InputError, match=r"monitor\.safe_output: 0 is outside the limits of 'u'"):
        tripped_output(tmp_path)
    edit(tmp_path / "spec.toml", "safe_output = [0]", "safe_output = [1500]")
    assert tripped_output(tmp_path) == 1500


def test_it_names_the_set_points_and_its_doubts(tmp_path):
    text = starter_spec(CASES / "printer-m105.log", tmp_path)
    assert '# Set-points, which a design doesn\'t read: "T.target", "B.target"' in text
    assert "# CHECK: 'B' and 'B@' are another loop" in text


@pytest.mark.parametrize(("low", "high", "good"), [(0, 100, True), (1000, 2000, False)])
def test_inspect_gives_the_verdict_of_a_build_of_it(tmp_path, low, high, good):
    """The second is refused for its safe output, which only the spec's text holds."""
    assert inspect_log(lag_log(tmp_path, low, high)).good_enough == good


def test_inspect_runs_the_checks_of_the_c(tmp_path, monkeypatch):
    def fail(_):
        raise CheckError("the C differs.")

    monkeypatch.setattr("luregen.pipeline.check_on_host", fail)
    assert "the C differs" in inspect_log(lag_log(tmp_path, 0, 100)).advice[0].text
