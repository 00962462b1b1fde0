"""Each refusal names its cause, and what it proposes does work."""

import json
import re

import cvxpy
import numpy as np
import pytest

import luregen
from benchmarks.plants import Log, random_plant, simulate_log
from luregen import InputError, NoCertificateError
from luregen.design import loop
from luregen.synthesis.affine import Unknowns
from tests.designs import EXACT, Custom, design, shell

PLANT = random_plant(2, radius=1.05)
CLEAN = simulate_log(PLANT, 2, 60)
BOX = {"states": [[-1, 1]] * 2, "inputs": [[-2, 2]]}


def refusal(kind, call, *arguments, **keys):
    with pytest.raises(kind) as caught:
        call(*arguments, **keys)
    assert caught.value.advice
    return str(caught.value)


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"([\d.]*\d(?:e[-+]?\d+)?)"), text)[1])


def linear(A, B):
    return Custom(np.array(A), np.array(B), np.zeros((len(A), 0)), lambda x: x[:, :0])


def test_too_fast_a_decay_names_the_fastest():
    samples = linear([[1.1, 0.3], [0, 0.8]], [[1.0], [0]]).samples()
    text = refusal(NoCertificateError, luregen.from_arrays, **samples, noise=EXACT, design={"decay": 0.5})
    fastest = number("fastest that works is #", text)
    assert 0.64 < fastest < 0.65  # The input can't reach the mode at 0.8.
    assert luregen.from_arrays(**samples, noise=EXACT, design={"decay": fastest}).decay == fastest


def test_a_decay_that_fails_a_later_check_is_not_offered(monkeypatch):
    real = loop.certify

    def certify(controller, *arguments, **keys):
        if controller.decay < 0.66:
            raise NoCertificateError("too fast for this check")
        return real(controller, *arguments, **keys)

    monkeypatch.setattr(loop, "certify", certify)
    samples = linear([[1.1, 0.3], [0, 0.8]], [[1.0], [0]]).samples()
    text = refusal(NoCertificateError, luregen.from_arrays, **samples, noise=EXACT, design={"decay": 0.5})
    decay = number("set design.decay = #, which builds", text)
    assert luregen.from_arrays(**samples, noise=EXACT, design={"decay": decay}).decay == decay < 0.7


def test_too_much_noise_names_a_level_that_passes():
    def attempt(level):
        plant = random_plant(0, radius=1.05)
        log = simulate_log(plant, 0, 60, process=level / 2)
        return design(plant, log, noise={"model": "bounded", "process": [level] * 3})

    text = refusal(NoCertificateError, attempt, 0.2)
    assert "too much noise" in text
    assert attempt(0.2 * number("About # times the noise", text) * 0.8).claims["stable"] == "proved"


def test_weak_excitation_names_its_signal():
    plant, random = linear([[1.05, 0.1], [0, 0.7]], [[0.3], [1.0]]), np.random.default_rng(0)
    samples = plant.samples(200)
    samples["inputs"] *= 1e-4
    x, u = samples["states"][::2], samples["inputs"][::2]
    samples["states"][1::2] = plant.advance(x, u) + 0.01 * random.standard_normal(x.shape)
    text = refusal(NoCertificateError, luregen.from_arrays, **samples, limits=BOX)
    assert "too little excitation in 'u1'" in text


def test_a_state_that_copies_another_is_named():
    states = CLEAN.states.copy()
    states[:, 2] = 2 * states[:, 0]
    text = refusal(NoCertificateError, design, PLANT, Log(states, CLEAN.inputs, CLEAN.terms), noise={})
    assert "too little excitation in 'x3', which only follows 'x1'" in text


def test_too_wide_a_class_names_a_width_that_passes():
    def attempt(gain):
        section = {"f": ["tanh(z1)/10"], "class": "norm-bounded", "gain": gain}
        plant = Custom(0.5 * np.eye(2), np.eye(2, 1), np.ones((2, 1)), lambda x: np.tanh(x[:, :1]) / 10)
        return luregen.from_arrays(**plant.samples(), nonlinearity=section, noise=EXACT)

    text = refusal(NoCertificateError, attempt, 2)
    assert "too wide" in text
    assert attempt(2 * number("# times its width", text)).claims["stable"] == "proved"


@pytest.mark.parametrize(
    ("reach", "advice"), [(0.5, "leave out nonlinearity.class"), (2, "set limits.states")]
)
def test_a_formula_whose_class_is_too_wide_gets_a_change_that_builds(reach, advice):
    """The input can't cancel the cube, which takes the second state's pole past 1 beyond about 0.9."""
    plant = Custom(np.diag([1.1, 0.2]), np.eye(2, 1), np.array([[0.0], [1.0]]), lambda x: x[..., 1:] ** 3)
    section = {"H": [[0, 1]], "f": ["z1**3"]}
    tables = plant.samples(20, reach=0.5) | {"noise": EXACT, "design": {"decay": 0.9}, "verify": False}
    limits = {"states": [[-1, 1], [-reach, reach]], "inputs": [[-2, 2]]}
    wide = section | {"class": "sector", "lower": [0], "upper": [4]}
    text = refusal(NoCertificateError, luregen.from_arrays, **tables, nonlinearity=wide, limits=limits)
    assert f"Next: {advice}" in text and "which builds" in text
    if offered := re.search(r"limits.states = (\[\[.*?\]\])", text):
        limits["states"] = json.loads(offered[1])
    built = luregen.from_arrays(**tables, nonlinearity=section, limits=limits)
    run = built.simulate(plant.advance, shell(built, 0.95, 1)[0], 300)
    assert np.abs(run.states[-1]).max() < 1e-3


def test_a_change_that_does_not_build_is_not_offered():
    """No noise model helps an input that has no effect."""
    random = np.random.default_rng(0)
    samples = linear([[1.1]], [[1e-4]]).samples(200)
    samples["states"][1::2] += random.uniform(-0.05, 0.05, (200, 1))
    noise = {"model": "bounded", "process": [0.05]}
    text = refusal(NoCertificateError, luregen.from_arrays, **samples, noise=noise)
    assert "too much noise" in text and "noise.model" not in text


def test_a_wide_class_with_much_noise_is_not_blamed_on_the_inputs():
    plant = Custom(
        1.1 * np.eye(2) - np.diag([0, 0.6]),
        np.eye(2, 1),
        np.ones((2, 1)),
        lambda x: np.tanh(3 * x[:, :1]) / 10,
    )
    section = {"f": ["tanh(3*z1)/10"], "class": "norm-bounded", "gain": 5}
    noise = {"model": "bounded", "process": [3, 1e-3]}
    text = refusal(
        NoCertificateError, luregen.from_arrays, **plant.samples(), nonlinearity=section, noise=noise
    )
    assert "too wide, and there is too much noise" in text


def test_limits_too_tight_for_the_sensor_noise():
    log = simulate_log(PLANT, 2, 200, sensor=1e-3)
    noise = {"model": "bounded", "measurement": [1e-3] * 3}
    limits = {"states": [[-2, 2]] * 3, "inputs": [[-1e-4, 1e-4]]}
    text = refusal(
        NoCertificateError,
        design,
        PLANT,
        log,
        noise=noise,
        limits=limits,
        design={"decay": 0.9, "feedback": "linear"},
    )
    assert "limits are too tight" in text and "'u1'" in text


def test_an_unreachable_mode_is_not_called_impossible():
    samples = linear([[0.5, 0], [0, 1.2]], [[1.0], [0]]).samples()
    text = refusal(NoCertificateError, luregen.from_arrays, **samples, noise=EXACT)
    assert "no solution" in text and "unstable mode" in text and "impossible" not in text


def test_continuous_time_does_not_pass_a_plant_that_nothing_stabilises():
    """Without X0 Y > 0, the paper's Theorem 2 accepts this plant."""
    x, u = np.random.default_rng(0).uniform(-1, 1, (2, 10, 2))
    rates = np.column_stack([-x[:, 0] + u[:, 0], x[:, 1]])
    assert "no solution" in refusal(
        NoCertificateError, luregen.from_arrays, x, u[:, 0], 0.01, derivatives=rates, noise=EXACT
    )


class PanicException(BaseException):
    """As a Rust extension raises it."""


@pytest.mark.parametrize("failure", [PanicException, cvxpy.SolverError])
def test_a_failing_solver_ends_cleanly(failure, monkeypatch):
    def solve(*_, **__):
        raise failure

    monkeypatch.setattr(cvxpy.Problem, "solve", solve)
    assert "says nothing about the plant" in refusal(NoCertificateError, design, PLANT, CLEAN)


def test_a_lying_solver_gets_no_certificate(monkeypatch):
    """Its float check is switched off too, so only the exact one stands in the way."""
    real = Unknowns.value

    def value(unknowns, stack):
        return real(unknowns, stack) * (-1 if stack.shape[1:] == (1, 3) else 1)

    monkeypatch.setattr(Unknowns, "value", value)
    monkeypatch.setattr("luregen.synthesis.lmi.is_definite", lambda matrix: True)
    assert "exact check" in refusal(
        NoCertificateError, design, PLANT, CLEAN, design={"decay": 0.9, "feedback": "linear"}
    )


def test_too_coarse_a_format_names_one_that_works():
    def attempt(format):
        limits = {"states": [[-300, 300]] * 3, "inputs": [[-0.05, 0.05]]}
        return design(PLANT, CLEAN, limits=limits, design={"feedback": "linear"}, code={"format": format})

    text = refusal(NoCertificateError, attempt, "q15")
    assert "q15 is too coarse" in text
    assert attempt(re.search(r"--format (\w+)", text)[1]).claims["invariant"] == "proved"


@pytest.mark.parametrize("noise", [EXACT, {"model": "bounded", "process": [1e-3] * 3}])
def test_a_refuted_bound_names_one_that_fits(noise):
    log = simulate_log(PLANT, 2, 200, process=4e-3)
    text = refusal(InputError, design, PLANT, log, noise=noise)
    needed = [float(value) for value in re.search(r"process = \[(.*?)\]", text)[1].split(",")]
    assert all(3e-3 < value < 4.3e-3 for value in needed)
    assert design(PLANT, log, noise={"model": "bounded", "process": needed}).claims["stable"] == "proved"


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize("noise", [{}, {"model": "bounded", "process": [1e-3] * 3}])
def test_a_wrong_L_is_refused_and_the_right_one_kept(noise, factor):
    def attempt(L):
        section = PLANT.tables()["nonlinearity"] | {"L": L}
        return design(PLANT, simulate_log(PLANT, 2, process=1e-3), noise=noise, nonlinearity=section)

    assert "nonlinearity.L: the data refute it" in refusal(InputError, attempt, factor * PLANT.L)
    assert not attempt(PLANT.L).warnings


def test_a_sampled_loop_that_diverges_names_a_period_that_holds():
    x, u = np.random.default_rng(0).uniform(-1, 1, (2, 10))

    def attempt(period, decay):
        return luregen.from_arrays(x, u, period, derivatives=30 * x + u, noise=EXACT, design={"decay": decay})

    text = refusal(NoCertificateError, attempt, 0.1, 0.01)
    period, decay = number("longest period that held is #", text), number("design.decay = #", text)
    found = attempt(period, decay)
    growth = np.exp(30 * period)
    assert 0.02 < period < 0.1 and abs(growth + (growth - 1) / 30 * found.K[0, 0]) < 1
    assert found.claims["sampled_loop"] == "simulated"


def test_needless_lags_are_not_taken_for_noise():
    plant = random_plant(3, n=2, q=0, radius=1.05)
    log = simulate_log(plant, 3, 300, process=1e-4)
    text = refusal(NoCertificateError, design, plant, log, history=4, noise={})
    assert "log.history = 4 has more lags" in text and 'set log.history = "auto", which builds' in text
    built = design(plant, log, history="auto", noise={})
    assert built.claims["stable"] == "statistical"
    assert np.abs(np.linalg.eigvals(plant.A + plant.B @ built.K)).max() < 1
