"""Controllers for simulated plants that, between them, use every part of the C templates."""

from pathlib import Path

import numpy as np

import luregen
from benchmarks.plants import random_plant, simulate_log
from luregen.emit.files import emit
from luregen.spec.target import load_target
from luregen.verify.host import Library
from tests.designs import EXACT, Custom, design, record_of
from tests.sharing import shared


@shared
def formulas(format):
    """A table, a polynomial, a product, abs and sat; limits of both kinds, away from the origin."""
    linear = random_plant(2, n=4, m=2, q=2)

    def f(x):
        z1, z2 = (x @ linear.H.T).T
        return np.column_stack([np.tanh(2 * z1) + z1 * np.abs(z1) / 8, np.sin(z2 / 4) + np.clip(z2, -1, 1)])

    samples = Custom(linear.A, linear.B, linear.L / 2, f).samples(60)
    found = luregen.from_arrays(
        **samples | {"states": samples["states"] + [0, 3, 0, 0]},
        operating_point={"states": [0, 3, 0, 0], "inputs": [0, 0]},
        nonlinearity={"H": linear.H, "f": ["tanh(2*z1) + z1*abs(z1)/8", "sin(z2/4) + sat(z2, 1)"]},
        noise=EXACT,
        limits={"states": [[-2, 2], [1.5, 5], [-1.7, 1.7], [-1, 2]], "inputs": [[-0.4, 0.4], [-0.25, 0.5]]},
        design={"decay": 0.9},
        monitor={"on_trip": "hold"},
        code={"format": format, "self_test": True},
        verify=False,
    )
    return record_of(found)


@shared
def measured(format):
    """Five states, so that one is left over when they are paired."""
    plant = random_plant(1, n=5, m=2, q=2)
    limits = {"states": [[-2, 2]] * 5, "inputs": [[-0.5, 0.5]] * 2}
    log = simulate_log(plant, 1, 60)
    return record_of(design(plant, log, measured=True, limits=limits, code={"format": format}))


@shared
def history(format):
    """One of two states is seen, through noise. A trip takes more steps than a byte counts."""
    log = simulate_log(random_plant(2, n=2, q=0), 2, 120, process=1e-3)
    found = luregen.from_arrays(
        log.states[:, :1],
        log.inputs,
        0.01,
        history=1,
        monitor={"on_trip": "safe", "safe_output": [0.0], "persistence": 300},
        code={"format": format, "self_test": True},
        verify=False,
    )
    return record_of(found)


def target(name, **changes):
    return load_target(name, Path()).model_copy(update=changes)


def write(record, tuned_for, folder):
    """Returns the path of NAME.c."""
    folder.mkdir(exist_ok=True)
    for file, content in emit(record, tuned_for, arduino=False)[1].items():
        if file.endswith((".c", ".h")):
            (folder / file).write_bytes(content)
    return folder / f"{record.name}.c"


def on_host(record, source, *flags):
    files = {path.name: path.read_bytes() for path in (source, source.with_suffix(".h"))}
    return Library(record, files, flags) if flags else Library(record, files)
