"""Every small shape of spec builds, with its report, and its C then controls the true plant.

The plants are simulated. The shapes hold every pair of the values of any two traits.
"""

import re
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pytest

import luregen
from benchmarks.plants import Plant
from luregen.program.flags import Flag
from tests.designs import FORMATS

TRAITS = {
    "sensors": (1, 2, 3),
    "inputs": (1, 2),
    "history": (0, 1, "auto"),
    "f": ("none", "formula", "measured"),
    "outputs": (0, 1, 2),
    "format": FORMATS,
}
PROCESS_NOISE = 1e-5


class Shape(NamedTuple):
    sensors: int
    inputs: int
    history: object
    f: str
    outputs: int
    """That follow a set-point."""
    format: str

    @property
    def pairs(self):
        return set(combinations(enumerate(self), 2))


def covering(shapes):
    """Greedily, from a seeded order."""
    shapes = [shapes[k] for k in np.random.default_rng(0).permutation(len(shapes))]
    missing, chosen = set().union(*(shape.pairs for shape in shapes)), []
    while missing:
        chosen.append(max(shapes, key=lambda shape: len(shape.pairs & missing)))
        missing -= chosen[-1].pairs
    return chosen


POSSIBLE = [
    shape
    for shape in (Shape(*values) for values in product(*TRAITS.values()))
    if shape.outputs <= min(shape.sensors, shape.inputs)
]
SMALL_TRACKERS = [Shape(sensors, 1, 0, "none", 1, "f32") for sensors in (1, 2)]
"""Their regions are drawn as an interval and as a plane, though x has one element more."""


def plant_of(shape, random):
    """Coupled lags. Some are not logged: one a sensor with history = 1, and one in all with "auto"."""
    p, m, q = shape.sensors, shape.inputs, int(shape.f != "none")
    hidden = {0: 0, 1: p, "auto": 1}[shape.history]
    n, A = p + hidden, np.diag([*random.uniform(0.7, 0.9, p), *[0.5, -0.6, 0.0][:hidden]])
    A[:p] += 0.06 * np.eye(p, n, k=-1) + 0.15 * np.eye(p, n, k=p)
    B = np.vstack([0.2 * np.eye(p, m), 0.3 * np.eye(hidden, m)]) + random.uniform(0.02, 0.2, (n, m))
    return Plant(A, B, 0.04 * np.eye(n, q), np.eye(q, n))


def build(shape, plant, random):
    p, x, states = shape.sensors, np.zeros(len(plant.A)), []
    inputs = random.uniform(-1.5, 1.5, (200, shape.inputs)).repeat(2, axis=0)
    for u in inputs:
        states.append(x)
        x = plant.advance(x, u) + random.normal(0, PROCESS_NOISE, p) @ np.eye(p, len(x))
    states = np.array(states)
    tables = {"limits": {"states": [[-4, 4]] * p, "inputs": [[-2, 2]] * shape.inputs}}
    if shape.f != "none":
        bounds = {"class": "gradient-bounded", "lower": [[0]], "upper": [[1]]}
        source = {"f": ["tanh(z1)"]} if shape.f == "formula" else bounds
        tables["nonlinearity"] = {"H": np.eye(1, p).tolist()} | source
    if shape.outputs:
        outputs = [f"x{k + 1}" for k in range(shape.outputs)]
        tables["tracking"] = {"outputs": outputs, "range": [[-0.4, 0.4]] * shape.outputs}
    return luregen.from_arrays(
        states[:, :p],
        inputs,
        0.1,
        measured=plant.terms(states) if shape.f == "measured" else None,
        history=shape.history,
        operating_point={"states": [0] * p, "inputs": [0] * shape.inputs},
        code={"format": shape.format},
        **tables,
    )


@pytest.mark.parametrize("shape", covering(POSSIBLE) + SMALL_TRACKERS, ids=lambda s: "-".join(map(str, s)))
def test_the_shape_builds_with_its_report_and_controls_the_true_plant(shape, tmp_path):
    random = np.random.default_rng(POSSIBLE.index(shape))
    plant = plant_of(shape, random)
    found = build(shape, plant, random)
    found.save(tmp_path)
    page = (tmp_path / "controller.html").read_text(encoding="utf-8")
    assert page.count('<div class="chart"') >= 5 and not re.search(r"\b(nan|inf|None)\b", page)
    assert found.claims["stable"] == "statistical"

    def sense(x):
        return [*x[: shape.sensors], *(plant.terms(x) if shape.f == "measured" else ())]

    # A tracker meets a load. A regulator must beat the plant's own decay, which would also end at rest.
    load, set_point = 0.2 * bool(shape.outputs), [0.3, -0.2][: shape.outputs]
    start = 0.05 * np.eye(len(plant.A))[0]
    run = found.simulate(
        lambda x, u: plant.advance(x, u + load), start, 300, sense=sense, reference=set_point or None
    )
    assert not (run.status & ~Flag.CLAMPED).any()
    if shape.outputs:
        assert run.states[-1, : shape.outputs] == pytest.approx(set_point, abs=0.003)
    else:
        free = [start]
        for _ in range(20):
            free.append(plant.advance(free[-1], np.zeros(shape.inputs)))
        assert np.abs(run.states[:21, 0]).sum() < np.abs(free)[:, 0].sum()
        assert np.abs(run.states[-1]).max() < 0.003
