"""The exact checker, on records whose digest is right and whose content is not."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import random_plant, simulate_log
from luregen.certificate.certify import check
from luregen.emit.record import from_json, to_json
from luregen.errors import CheckError
from luregen.model.nonlinearity import Slopes
from luregen.model.plants import Uncertainty
from luregen.program.operations import Clamp, Curve, Sum
from tests.designs import design, record_of


@pytest.fixture(scope="module", params=["f32", "q15"])
def record(request):
    plant = random_plant(0, radius=1.05)
    found = design(
        plant,
        simulate_log(plant, 0, process=1e-3),
        nonlinearity={"H": plant.H, "f": ["tanh(z1)"]},
        noise={"model": "bounded", "process": [1e-3] * 3},
        code={"format": request.param},
    )
    return from_json(to_json(record_of(found)).encode(), "controller.json")


def changed(part, key, change):
    def forge(record):
        value = getattr(record, part)
        return replace(record, **{part: replace(value, **{key: change(getattr(value, key))})})

    return forge


def first(kind, key, change):
    def edit(operations):
        at = max(k for k, operation in enumerate(operations) if isinstance(operation, kind))
        new = replace(operations[at], **{key: change(getattr(operations[at], key))})
        return (*operations[:at], new, *operations[at + 1 :])

    return changed("program", "operations", edit)


def threshold(key, change):
    return changed("monitor", "test", lambda test: replace(test, **{key: change(getattr(test, key))}))


def scaled(factor):
    return lambda value: type(value)(value * factor)


FORGERIES = {
    "K flipped": changed("controller", "K", np.negative),
    "K a little off": changed("controller", "K", lambda K: K * 1.001),
    "M dropped": changed("controller", "M", np.zeros_like),
    "P negated": changed("controller", "P", np.negative),
    "P not symmetric": changed("controller", "P", lambda P: P + np.eye(3, k=1) * 1e-9),
    "faster decay": changed("controller", "decay", scaled(0.97)),
    "wider plant set": changed(
        "controller",
        "plants",
        lambda set: replace(
            set, uncertainties=(Uncertainty(9 * set.uncertainties[0].E, set.uncertainties[0].F),)
        ),
    ),
    "more noise": changed("controller", "noise", lambda noise: replace(noise, process=1.1 * noise.process)),
    "negative multiplier": changed(
        "controller", "multipliers", lambda found: replace(found, uncertainties=(-1.0,))
    ),
    "narrower sector": changed(
        "controller",
        "nonlinearity",
        lambda f: replace(f, slopes=Slopes(f.slopes.lower + 0.01, f.slopes.upper - 0.01)),
    ),
    "larger region": changed("certificate", "level", scaled(1.001)),
    "less slack": changed("certificate", "slack", scaled(0.999)),
    "less error": changed("certificate", "output_error", lambda errors: (0.99 * errors[0],)),
    "other claims": changed("certificate", "claims", lambda claims: claims | {"stable": "simulated"}),
    "statistics called proof": changed(
        "controller", "noise", lambda noise: replace(noise, model="estimated")
    ),
    "a larger region in words": changed("certificate", "region", lambda sizes: tuple(1.1 * np.array(sizes))),
    "a smaller ball in words": changed("certificate", "ball", lambda sizes: tuple(0.9 * np.array(sizes))),
    "lower threshold": threshold("threshold", scaled(0.999)),
    "lower base": threshold("base", scaled(0.9)),
    "lower contraction": threshold("contraction", scaled(0.999)),
    "higher gain": threshold("gain", scaled(1.1)),
    "other coefficient": first(Sum, "terms", lambda terms: ((-terms[0][0], terms[0][1]), *terms[1:])),
    "overflowing sum": first(
        Sum,
        "constant",
        lambda constant: type(constant)(2**31 if constant == 0 and isinstance(constant, int) else 3e38),
    ),
    "wider clamp": first(Clamp, "high", scaled(1.01)),
    "other curve": first(Curve, "pieces", lambda pieces: tuple(piece[::-1] for piece in pieces)),
}


def run_check(record):
    check(record.controller, record.program, record.certificate, record.monitor)


def test_the_true_record_passes(record):
    run_check(record)
    assert record.certificate.claims["stable"] == "proved" and record.controller.M.all()


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forged_record_fails(record, name):
    with pytest.raises(CheckError):
        run_check(FORGERIES[name](record))
