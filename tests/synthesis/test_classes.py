"""On exact data, each class against the known model and against the paper's own LMIs."""

import numpy as np
import pytest
from scipy.linalg import expm

import luregen
from benchmarks.plants import random_plant, simulate_log
from tests.designs import EXACT
from tests.sharing import in_turn
from tests.synthesis import known_model

I2 = np.eye(2)
GAMMA = np.array([[2.0, -0.5], [-0.5, 1.0]])
LOWER, UPPER = np.array([[-0.3, 0.1], [0.0, 0.2]]), np.array([[0.8, 0.3], [-0.2, 1.0]])


def sector(lower, upper):
    """(v - lower z)'(upper z - v) >= 0, as (Q, S, R)."""
    lower, upper = np.atleast_2d(lower, upper)
    return -(lower.T @ upper + upper.T @ lower) / 2, (lower + upper).T / 2, -np.eye(len(lower))


def quadratic(centre, width):
    """|v - centre z| <= |width z|."""
    Q, S, R = width.T @ width - centre.T @ centre, centre.T, -I2
    return {"class": "quadratic", "Q": Q, "S": S, "R": R}, [(Q, S, R)]


def each_channel(lower, upper):
    return [sector(a * row, b * row) for a, b, row in zip(lower, upper, I2, strict=True)]


CLASSES = {
    "sector": (
        {"class": "sector", "lower": [-0.4, 0.2], "upper": [0.9, 1]},
        each_channel([-0.4, 0.2], [0.9, 1]),
    ),
    "sector of matrices": ({"class": "sector", "lower": LOWER, "upper": UPPER}, [sector(LOWER, UPPER)]),
    "norm-bounded": ({"class": "norm-bounded", "gain": 0.5}, [(0.25 * I2, 0 * I2, -I2)]),
    "gradient-bounded": (
        {"class": "gradient-bounded", "lower": [0.1, -0.5], "upper": [1.2, 0.5]},
        each_channel([0.1, -0.5], [1.2, 0.5]),
    ),
    "strongly-convex": (
        {"class": "strongly-convex", "convexity": 0.3, "lipschitz": 1.2},
        [sector(0.3 * I2, 1.2 * I2)],
    ),
    "rnn": ({"class": "rnn"}, each_channel([0, 0], [1, 1])),
    "rnn with gamma": ({"class": "rnn", "gamma": GAMMA}, [(0 * I2, GAMMA, -2 * GAMMA)]),
    "Q > 0": quadratic(0.1 * UPPER, 0.5 * I2),
    "Q = 0": quadratic(0.5 * I2, 0.5 * I2),
    "Q < 0": quadratic(I2, 0.4 * I2),
    "indefinite Q": quadratic(np.diag([1.0, 0.1]), 0.5 * I2),
}


def plant_and_data(seed, groups, *, continuous=False, strength=0.5):
    """Three states, one input, and two measured channels that wander about inside their class."""
    random = np.random.default_rng(seed)
    A, B, L, H = (random.standard_normal(shape) for shape in ((3, 3), (3, 1), (3, 2), (2, 3)))
    A, L, H = 0.6 * A, strength * L, H / np.linalg.norm(H, axis=1, keepdims=True)
    groups = [(H.T @ Q @ H, H.T @ S, R) for Q, S, R in groups]
    X0, U0, parts = random.uniform(-1, 1, (3, 14)), random.uniform(-1, 1, (1, 14)), []
    for Q, S, R in groups:
        C = -np.linalg.solve(R, S.T)
        w = random.standard_normal((len(R), 14))
        room = np.einsum("it,ij,jt->t", X0, Q + S @ C, X0) / np.einsum("it,ij,jt->t", w, -R, w)
        parts.append(C @ X0 + 0.9 * np.sqrt(room) * w)
    F0 = np.vstack(parts)
    X1 = A @ X0 + B @ U0 + L @ F0
    arrays = {"states": X0.T, "inputs": U0.T, "measured": F0.T, "derivatives": X1.T, "period": 1e-3}
    if not continuous:
        arrays = {
            "states": np.stack([X0.T, X1.T], axis=1).reshape(-1, 3),
            "inputs": np.repeat(U0.T, 2, axis=0),
            "measured": np.repeat(F0.T, 2, axis=0),
            "starts": list(range(0, 28, 2)),
            "period": 1.0,
        }
    limits = {"states": [[-1, 1]] * 3, "inputs": [[-5, 5]]}
    settings = arrays | {"noise": EXACT, "limits": limits, "code": {"format": "f64"}, "verify": False}
    return (A, B, L, H), groups, (U0, X0, X1, F0), settings


@pytest.mark.parametrize(("name", "feedback"), in_turn(CLASSES, ["nonlinear", "linear"]))
def test_the_fastest_decay_is_what_the_known_model_allows(name, feedback):
    section, groups = CLASSES[name]
    (A, B, L, H), groups, _, settings = plant_and_data(4, groups, strength=0.2)
    found = luregen.from_arrays(
        **settings,
        nonlinearity=section | {"H": H} | ({"L": L} if feedback == "linear" else {}),
        design={"decay": "fastest", "feedback": feedback},
    )
    assert 0.05 < found.decay < 0.99
    assert known_model.is_fastest(found.decay, A, B, L, groups, feed_back=feedback == "nonlinear")
    assert found.M.any() == (feedback == "nonlinear") and found.claims["stable"] == "proved"
    assert known_model.holds(A, B, L, groups, found)


def test_gradient_bounds_of_each_entry():
    """The known model gets one channel for each entry, with a multiplier of its own."""
    low, high = np.minimum(LOWER, UPPER), np.maximum(LOWER, UPPER)
    entries = [sector(low[i, j] * I2[j], high[i, j] * I2[j]) for i in range(2) for j in range(2)]
    (A, B, L, H), _, _, settings = plant_and_data(3, each_channel([0, 0], [1, 1]), strength=0.25)
    groups, wide_L = [(H.T @ Q @ H, H.T @ S, R) for Q, S, R in entries], np.repeat(L, 2, axis=1)
    x, u = settings["states"][::2], settings["inputs"][::2]
    v = np.einsum("tij,tj->ti", np.random.default_rng(0).uniform(low, high, (14, 2, 2)), x @ H.T)
    settings["states"][1::2], settings["measured"] = x @ A.T + u @ B.T + v @ L.T, np.repeat(v, 2, axis=0)
    found = luregen.from_arrays(
        **settings,
        nonlinearity={"class": "gradient-bounded", "lower": low, "upper": high, "H": H},
        design={"decay": "fastest", "feedback": "linear"},
    )
    assert known_model.is_fastest(found.decay, A, B, wide_L, groups, feed_back=False)
    assert known_model.holds(A, B, wide_L, groups, found)


@pytest.mark.parametrize("name", ["sector", "norm-bounded", "indefinite Q"])
def test_the_fastest_rate_in_continuous_time(name):
    """The third state is beyond the input's reach, so no gain can make the loop faster than it."""
    section, groups = CLASSES[name]
    (_, _, L, H), groups, (U0, X0, _, F0), settings = plant_and_data(3, groups, continuous=True)
    A, B = np.array([[1.0, 2, 1], [-1, 0.5, 0], [0, 0, -3]]), np.array([[1.0], [0.5], [0]])
    settings |= {"derivatives": (A @ X0 + B @ U0 + L @ F0).T, "period": 0.01}
    found = luregen.from_arrays(**settings, nonlinearity=section | {"H": H}, design={"decay": "fastest"})
    assert found.decay < 0.98
    assert known_model.is_fastest(found.decay, A, B, L, groups, feed_back=True, period=0.01)
    assert known_model.holds(A, B, L, groups, found, period=0.01)


@pytest.mark.parametrize("theorem", [1, 2, 3])
def test_feasibility_agrees_with_the_printed_lmis(theorem, monkeypatch):
    monkeypatch.setattr(
        "luregen.advise.refusal.explain", lambda *_: luregen.NoCertificateError("refused", "unexplained")
    )
    verdicts = []
    for seed, name in enumerate(["norm-bounded", "Q > 0", "Q = 0", "rnn with gamma"] * 2):
        section, groups = CLASSES[name]
        (A, B, L, H), groups, data, settings = plant_and_data(
            seed, groups, continuous=theorem == 2, strength=(0.15, 1.5)[seed // 4]
        )
        printed = getattr(known_model, f"theorem_{theorem}")(*data, L, *groups[0])
        try:
            found = luregen.from_arrays(
                **settings,
                nonlinearity=section | {"H": H} | ({} if theorem == 3 else {"L": L}),
                design={"feedback": "nonlinear" if theorem == 3 else "linear", "decay": 0.99999},
            )
        except luregen.NoCertificateError:
            found = None
        assert (found is not None) == printed, (seed, name)
        assert found is None or known_model.holds(A, B, L, groups, found, period=1e-3 * (theorem == 2))
        verdicts.append(printed)
    assert 2 <= sum(verdicts) <= 6


@pytest.mark.parametrize(
    ("section", "phrase"),
    [
        ({"class": "quadratic", "Q": -I2, "S": 0 * I2, "R": -I2}, "not regular"),
        ({"class": "quadratic", "Q": -I2, "S": I2, "R": -I2}, "not regular"),
        ({"class": "sector", "lower": [1, 1], "upper": [1, 1]}, "not regular"),
        ({"class": "quadratic", "Q": I2, "S": I2, "R": 0 * I2}, "use class = 'passive'"),
        ({"class": "sector", "lower": [1, 1], "upper": [0, 2]}, "above its partner"),
        ({"class": "rnn", "gamma": [[1, 2], [2, 1]]}, "no positive entry off the diagonal"),
        ({"class": "norm-bounded", "gain": 0.1}, "outside class 'norm-bounded'"),
        ({"class": "passive"}, "is for continuous time"),
    ],
)
def test_a_class_that_is_empty_or_refuted_is_reported(section, phrase):
    (*_, H), _, _, settings = plant_and_data(0, CLASSES["norm-bounded"][1])
    with pytest.raises(luregen.InputError, match=phrase):
        luregen.from_arrays(**settings, nonlinearity=section | {"H": H})


def test_fastest_stops_where_a_controllable_plants_gains_outrun_the_period():
    """In continuous time the LMI allows any rate here, with ever flatter regions."""
    (A, B, _, _), _, (U0, X0, _, _), settings = plant_and_data(1, CLASSES["rnn"][1], continuous=True)
    settings |= {"measured": None, "derivatives": (A @ X0 + B @ U0).T, "period": 0.01}
    found = luregen.from_arrays(**settings, design={"decay": "fastest"})
    held = expm(0.01 * np.block([[A, B], [np.zeros((1, 4))]]))[:3]
    assert found.decay < 0.8 and np.abs(np.linalg.eigvals(held @ np.vstack([np.eye(3), found.K]))).max() < 1


def test_fastest_retreats_from_high_gains_to_a_loop_that_can_be_sampled():
    plant = random_plant(621, 2)
    log = simulate_log(plant, 621, 1000, process=0.01)
    rates = plant.advance(log.states, log.inputs) + np.random.default_rng(0).uniform(-0.01, 0.01, (1001, 2))
    found = luregen.from_arrays(
        log.states,
        log.inputs,
        0.01,
        derivatives=rates,
        noise={"model": "bounded", "process": [0.01] * 2},
        design={"decay": "fastest"},
        **plant.tables(),
    )
    groups = [sector(0 * plant.H, plant.H)]
    assert found.decay < 0.99 and known_model.holds(plant.A, plant.B, plant.L, groups, found, period=0.01)
