"""Controllers for simulated plants, and the means to judge them from outside."""

from dataclasses import dataclass

import numpy as np

import luregen
from benchmarks.plants import random_plant, simulate_log
from luregen.program.elements import to_elements, to_real
from luregen.verify.host import Library
from tests.sharing import shared

FORMATS = ("f32", "f64", "q15", "q31")
EXACT = {"model": "exact"}
SANITISED = ("-O1", "-fsanitize=undefined,float-cast-overflow,bounds")


def design(plant, log, *, measured=False, verify=False, history=0, **tables):
    """`tables` replace the plant's own."""
    return luregen.from_arrays(
        log.states,
        log.inputs,
        0.01,
        measured=log.terms if measured else None,
        history=history,
        verify=verify,
        **({"noise": EXACT, "design": {"decay": 0.9}} | plant.tables(measured=measured) | tables),
    )


@shared
def small(format="f32"):
    """(plant, controller): unstable, with two states, one input and one tanh, from exact data."""
    plant = random_plant(4, n=2, radius=1.3)
    limits = {"states": [[-2, 2]] * 2, "inputs": [[-0.3, 0.3]]}
    return plant, design(plant, simulate_log(plant, 4, 40), limits=limits, code={"format": format})


def record_of(found):
    return found._record


def files_of(found):
    return dict(found._files)


def library_of(found, *flags):
    return Library(found._record, found._files, flags) if flags else found._library


def size(found, x):
    """sqrt(V) of each row."""
    return np.linalg.norm(x @ np.linalg.cholesky(found.P), axis=-1)


def shell(found, share, count, seed=0):
    """`count` deviations with V = share * level."""
    x = np.random.default_rng(seed).standard_normal((count, len(found.P)))
    x = x @ np.linalg.inv(np.linalg.cholesky(found.P))
    return x * (np.sqrt(share * found.level) / size(found, x))[:, None]


class Fleet:
    """Many instances of the compiled C, stepped together, in the log's units."""

    def __init__(self, found, count):
        self.library, self.program = library_of(found), found._record.program
        self.instances = self.library.instances(count)

    def step(self, values):
        elements = to_elements(values, self.program.inputs, self.program.format)
        steps = self.library.step_each(self.instances, elements)
        return to_real(steps.outputs, self.program.outputs), steps.status


@dataclass(frozen=True)
class Custom:
    """`x+ = A x + B u + L f(x)`, for any f that takes one state a row."""

    A: np.ndarray
    B: np.ndarray
    L: np.ndarray
    f: object

    def advance(self, x, u):
        return x @ self.A.T + u @ self.B.T + self.f(x) @ self.L.T

    def samples(self, count=40, reach=1.0, seed=0):
        """from_arrays' arguments for `count` runs of one step each, scattered over +-reach."""
        random, (n, m) = np.random.default_rng(seed), self.B.shape
        x, u = reach * random.uniform(-1, 1, (count, n)), random.uniform(-1, 1, (count, m))
        states = np.stack([x, self.advance(x, u)], axis=1).reshape(-1, n)
        return {
            "states": states,
            "inputs": np.repeat(u, 2, axis=0),
            "period": 0.01,
            "starts": list(range(0, 2 * count, 2)),
        }
