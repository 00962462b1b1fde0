"""The design loop's checks can each fail, and a failure has its own type."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import cvxpy
import numpy as np
import pytest

import luregen
from benchmarks.assumptions import true_radius
from benchmarks.faulty import Rig, log_of
from luregen.advise.missing import failure
from luregen.design.checks import check_on_fit, validate
from luregen.identify.fitting import make_problem
from luregen.identify.misfit import LocalPlant
from luregen.identify.richer import DRAWS
from luregen.identify.survey import Survey
from luregen.job import open_job
from luregen.logs.experiment import make_experiment
from luregen.model.controller import Validation
from luregen.model.layout import Layout
from luregen.model.linear import loop_radius
from luregen.spec.load import validate_spec
from luregen.synthesis.rejections import Proposal, Unstable
from tests.designs import record_of, small
from tests.identify.test_structure import problem_of
from tests.tracking.plants import Linear, drive, oven

NOISY = Rig(np.array([[0.9]]), np.array([[0.5]]), np.array([0.3]))
PLAIN, NO_M = Layout(1, 1, 0), np.zeros((1, 0))


@pytest.mark.parametrize(("incomplete", "allowed"), [(False, 0.25), (True, 0.05)])
def test_a_law_that_only_the_centre_of_the_fit_bears_is_stopped(incomplete, allowed):
    problem = problem_of(*log_of(NOISY, 0, 120, closed=False))
    problem = replace(problem, noise=replace(problem.noise, incomplete=incomplete))
    gains = [np.array([[-gain]]) for gain in np.geomspace(1, 6, 40)]
    checks = [
        validate(problem, PLAIN, K, NO_M)
        for K in gains
        if loop_radius(problem.best_estimate, PLAIN, K, NO_M) < 1
    ]
    assert all(check.passed == (check.unstable <= allowed * DRAWS) for check in checks)
    assert checks[0].passed and not checks[-1].passed


def test_a_law_must_also_hold_the_mode_that_a_longer_fit_shows():
    stable, unstable = (replace(NOISY, A=np.array([[pole]]), noise=np.array([0.01])) for pole in (0.9, 1.3))
    problem, hidden = (problem_of(*log_of(rig, 0, 300, closed=True)) for rig in (stable, unstable))
    gentle, firm = np.array([[-0.2]]), np.array([[-1.5]])
    assert true_radius(unstable, PLAIN, firm) < 1 < true_radius(unstable, PLAIN, gentle)
    doubted = replace(problem, longer=(hidden.richer,))
    assert validate(problem, PLAIN, gentle, NO_M).passed and validate(doubted, PLAIN, firm, NO_M).passed
    assert not validate(doubted, PLAIN, gentle, NO_M).passed


def test_a_retreat_must_leave_the_edge_well_behind():
    spec = validate_spec({"name": "a", "log": {"files": ["a"], "states": ["y"], "inputs": ["u"]}}, "spec")
    problem = problem_of(*log_of(NOISY, 0, 120, closed=False))
    problem = replace(problem, noise=replace(problem.noise, incomplete=True))
    near, clear = (
        Proposal(
            problem, replace(record_of(small()[1]).controller, validation=Validation(DRAWS, count, True))
        )
        for count in (6, 1)
    )
    assert check_on_fit(spec, near, []) is None and check_on_fit(spec, clear, [Unstable(near)]) is None
    assert isinstance(check_on_fit(spec, near, [Unstable(near)]), Unstable)


def test_an_input_that_the_log_hardly_moved_does_not_stop_a_build():
    """Gains that weigh both inputs alike hold no set this wide. Only the cautious family does."""
    plant = Linear(np.array([[1.02]]), np.array([[0.1, 0.1]]), np.eye(1), noise=0.002)
    random, x, rows = np.random.default_rng(0), np.zeros(1), []
    for _ in range(300):
        y = x + random.normal(0, plant.noise)
        rows.append([*y, *(u := random.uniform(-1, 1, 2) * [0.5, 3e-3] - [y[0], 0])])
        x = plant.advance(x, u)
    built = luregen.from_arrays(
        *np.split(np.array(rows), [1], axis=1),
        1.0,
        limits={"states": [[-1, 1]], "inputs": [[-1, 1]] * 2},
        tracking={"outputs": ["x1"], "range": [[-0.3, 0.3]]},
    )
    for gain in (0.1, 0.08, 0.12):  # The log can't tell these apart.
        built.reset()
        built.set_reference([0.3])
        y = drive(built, replace(plant, B=np.array([[0.1, gain]])), np.zeros(1), 300)[0]
        assert abs(y[-50:] - 0.3).max() < 0.01


def test_a_solver_that_fails_on_a_tracker_is_not_taken_for_a_poor_log(monkeypatch):
    def solve(*_, **__):
        raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", solve)
    with pytest.raises(
        luregen.NoCertificateError, match="the solver failed, which says nothing about the plant"
    ):
        oven()


def test_a_curve_in_another_state_is_not_taken_for_a_plant_that_changes_over_the_range():
    """A cart's track is the same everywhere. The sine of the angle biases a fit that looks along it."""
    job = open_job(Path(__file__).parents[1] / "data/cases/curves/falls.toml")
    problem = make_problem(job.spec, Survey(make_experiment(job.spec, job.read_logs())))
    assert problem.richer.curvature.state == 1 and not problem.local


def test_a_law_that_fails_at_one_end_of_the_range_is_told_where():
    problem = problem_of(*log_of(NOISY, 0, 600, closed=False))
    plant, K = problem.best_estimate, np.array([[-0.5]])
    steep = replace(problem, local=(LocalPlant("near y = 9", replace(plant, B=20 * plant.B), 20),))
    validation = validate(steep, PLAIN, K, NO_M)
    assert validate(problem, PLAIN, K, NO_M).passed and not (validation.passed or validation.unstable)
    law = SimpleNamespace(layout=PLAIN, K=K, M=NO_M, validation=validation)
    assert "is unstable near y = 9" in failure(steep, law)
