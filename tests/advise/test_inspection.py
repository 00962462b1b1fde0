"""`inspect` on simulated plants whose faults are known."""

import json
import subprocess
import sys

import numpy as np
import pytest

from luregen.advise.columns import summarise_columns
from luregen.advise.study import study_log
from luregen.inspection import inspect_log
from tests.logs.samples import FORMS, REAL, needs_real_logs

A, B = np.array([[0.9, 0.3], [-0.3, 0.8]]), np.array([0.0, 0.5])
NOISE = 0.002


def simulate(law=lambda x, dither: dither, delay=0, count=600):
    """Rows of x1, x2 and u, for a plant with white process noise."""
    rng = np.random.default_rng(3)
    x, rows, applied = np.array([1.0, 0.0]), [], [0.0] * delay
    for _ in range(count):
        applied.append(law(x, rng.normal()))
        rows.append([*x, applied[-1]])
        x = A @ x + B * applied[-1 - delay] + NOISE * rng.normal(size=2)
    return np.array(rows)


def inspect(folder, rows, header="pos,vel,u"):
    np.savetxt(folder / "run.csv", rows, fmt="%.6f", delimiter=",", header=header)
    return inspect_log(folder / "run.csv")


def advice(inspection):
    return " ".join(item.text for item in inspection.advice)


def test_a_good_log(tmp_path):
    rows = simulate()
    inspection = inspect(tmp_path, np.column_stack([10 * np.arange(len(rows)), rows]), "t_ms,pos,vel,u")
    assert [column.role for column in inspection.columns] == ["time", "state", "state", "input"]
    assert (inspection.period, inspection.jitter, inspection.good_enough) == (0.01, 0, True)
    assert [item.rms for item in inspection.fit.residuals] == pytest.approx([NOISE] * 2, rel=0.1)
    assert all(item.white for item in inspection.fit.residuals)
    scaled = (rows[:-1] - rows[:-1].mean(axis=0)) / rows[:-1].std(axis=0)
    assert inspection.fit.condition == pytest.approx(np.linalg.cond(scaled), rel=1e-4)
    assert advice(inspection).startswith("Nothing needs to change")
    assert "guess" in inspection.text()


def test_the_input_is_found_without_names(tmp_path):
    inspection = inspect(tmp_path, simulate()[:, [0, 2, 1]], header="")
    assert [column.role for column in inspection.columns] == ["state", "input", "state"]
    assert inspection.period is None and "Check: 'column 2' was taken for an input" in inspection.text()
    assert not inspection.good_enough and "set log.period" in inspection.advice[0].text


def test_a_missing_velocity_asks_for_history(tmp_path):
    inspection = inspect(tmp_path, simulate()[:, [0, 2]], "pos,u")
    assert not inspection.fit.residuals[0].white
    assert 'set log.history = "auto"' in advice(inspection)


def test_a_delayed_input(tmp_path):
    better = inspect(tmp_path, simulate(delay=2)).fit.better
    assert (better.kind, better.steps) == ("delay", 2)


def test_an_input_printed_one_row_late(tmp_path):
    rows = simulate()
    assert inspect(tmp_path, np.column_stack([rows[1:, :2], rows[:-1, 2]])).fit.better.kind == "early"


def test_feedback_without_dither(tmp_path):
    inspection = inspect(tmp_path, simulate(law=lambda x, _: -0.2 * x[1]))
    assert inspection.fit.inputs[0].independent < 1e-3
    assert "dither" in advice(inspection)


def test_a_clipped_sensor(tmp_path):
    rows = simulate()
    rows[:, 0] = np.minimum(rows[:, 0], 1)
    position, velocity, _ = inspect(tmp_path, rows).columns
    assert (position.signal.clipped, velocity.signal.clipped) == (np.mean(rows[:, 0] == 1), 0)


def test_the_rest_before_a_cold_start_is_no_clipping(tmp_path):
    rows = np.vstack([np.tile([-9, 0, 0], (16, 1)), simulate()])
    assert inspect(tmp_path, rows).columns[0].signal.clipped == 0


def test_a_spec_brings_its_roles_and_nonlinearity():
    assert inspect_log(FORMS / "clean.csv").fit.better.kind == "nonlinear"
    inspection = inspect_log(FORMS / "spec.toml")
    assert inspection.fit.better is None
    assert "guess" not in inspection.text()


@pytest.mark.parametrize(
    ("file", "cause"), [("constant-input", "'drive' never changes"), ("too-short", "short")]
)
def test_a_useless_log_is_explained(file, cause):
    inspection = inspect_log(FORMS / f"refuse-{file}.csv")
    assert cause in inspection.advice[0].text
    assert json.loads(json.dumps(inspection.as_json(), allow_nan=False))["good_enough"] is False


def test_damage_is_counted():
    inspection = inspect_log(FORMS / "damaged-cut-lines.csv")
    assert (inspection.files[0].left_out, inspection.runs) == (3, 3)
    assert "lines 91, 201, 301" in inspection.warnings[0]


@needs_real_logs
@pytest.mark.parametrize(
    ("file", "roles"),
    [
        ("pendulum.csv", "time state state input"),
        ("tclab.txt", "time input input state state"),
        ("motor.csv", "input state unused"),
        ("silverbox.csv", "input state"),
    ],
)
def test_the_roles_in_real_logs(file, roles):
    assert [column.role for column in summarise_columns(study_log(REAL / file))] == roles.split()


def test_no_solver_is_imported_before_a_design_is_tried():
    code = "import sys, luregen.inspection, luregen.advise.starter; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "cvxpy" not in modules.split()
