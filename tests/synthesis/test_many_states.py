"""The descent on the Riccati equation, against the LMI that it stands in for, and against true plants."""

import numpy as np
import pytest

import luregen
from benchmarks.plants import random_plant, simulate_log, write_project
from luregen import progress
from luregen.certificate.decrease import Decrease
from luregen.identify.fitting import make_problem
from luregen.identify.survey import Survey
from luregen.job import open_job
from luregen.logs.experiment import make_experiment
from luregen.synthesis import memory, search
from luregen.synthesis.assembly import make_controller
from luregen.synthesis.search import Search


def project(folder, seed, shape, extra=""):
    plant = random_plant(seed, *shape, radius=1.02)
    return plant, write_project(folder, plant, simulate_log(plant, 1, 600, process=1e-3), extra=extra)


def problem_of(spec):
    job = open_job(spec)
    return make_problem(job.spec, Survey(make_experiment(job.spec, job.read_logs(None))))


def mean_radius(design):
    return np.linalg.det(design.P) ** (-0.5 / len(design.P))


@pytest.mark.parametrize(
    ("seed", "shape", "extra"),
    [(1, (4, 2, 2), ""), (2, (3, 1, 0), ""), (1, (3, 1, 1), "[design]\nfeedback = 'linear'")],
)
def test_the_descent_finds_the_lmis_region_and_speed(seed, shape, extra, tmp_path, monkeypatch):
    problem = problem_of(project(tmp_path, seed, shape, extra)[1])
    solved, fastest = Search(problem).largest(0.9, 0.02), Search(problem).fastest()
    monkeypatch.setattr(search, "_MANY_STATES", 1)
    descent = Search(problem)
    with progress.watching() as seen:
        design = descent.largest(0.9, 0.02)
    assert seen.counts["Riccati step"] and not seen.counts["LMI"]
    assert Decrease(make_controller(problem, design)).holds()
    assert mean_radius(design) > 0.95 * mean_radius(solved)
    assert np.log(Search(problem).fastest()) < 0.95 * np.log(fastest)


def test_a_stalled_descent_hands_over_to_the_lmi(tmp_path, monkeypatch):
    problem = problem_of(project(tmp_path, 1, (4, 1, 1))[1])
    solved = Search(problem).largest(0.9, 0.02)
    monkeypatch.setattr(search, "_MANY_STATES", 1)
    monkeypatch.setattr(search, "widest", lambda point: (point.design, False))
    assert mean_radius(Search(problem).largest(0.9, 0.02)) > 0.95 * mean_radius(solved)


def test_twelve_states_shrink_V_on_the_true_plant_with_no_room_for_an_lmi(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_limits", lambda: [0])
    plant, spec = project(tmp_path, 1, (12, 3, 1), "[design]\ndecay = 0.9")
    built = luregen.build(spec, tmp_path / "out", verify=False, report=False)
    x = np.random.default_rng(0).standard_normal((5000, 12))
    x *= np.sqrt(built.level / (x @ built.P * x).sum(axis=1))[:, None]
    u = x @ built.K.T + plant.terms(x) @ built.M.T
    after = plant.advance(x, u)
    assert max(np.abs(x).max(), np.abs(u).max()) <= 2
    assert (after @ built.P * after).sum(axis=1).max() <= 0.9 * built.level


def test_an_lmi_too_large_for_the_memory_is_refused_before_it_is_solved(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_limits", lambda: [10**12, 10**5])
    monkeypatch.setattr(memory, "_NEGLIGIBLE", 0)
    monkeypatch.setattr("cvxpy.Problem.solve", lambda *_, **__: pytest.fail("it was solved"))
    with pytest.raises(luregen.InputError, match="too large for the memory"):
        luregen.build(project(tmp_path, 1, (4, 1, 1))[1], tmp_path / "out")
    assert not (tmp_path / "out").exists()
