"""Each claim, and each figure beside it, against what really happens."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import luregen
from benchmarks.plants import random_plant, simulate_log
from luregen.certificate.claims import grades
from luregen.emit import wording
from luregen.emit.header import header
from luregen.emit.migration import without_false_claims
from luregen.model.controller import Validation
from tests.designs import Fleet, design, files_of, record_of, shell, size, small

CASES = Path(__file__).parents[1] / "data" / "cases" / "claims"


def prose(text):
    return " ".join(re.sub(r"\n \*", " ", text).split())


def test_a_held_output_under_which_V_rises_is_not_called_invariant(tmp_path):
    built = luregen.build(CASES / "held-input.toml", tmp_path, report=False)
    assert json.loads((tmp_path / "ctl.json").read_text())["sampled_decay"] > 1
    assert (built.claims["invariant"], built.claims["sampled_loop"]) == ("none", "simulated")
    assert "Not claimed: with the output held" in prose((tmp_path / "ctl.h").read_text())
    record = record_of(built)
    as_released = replace(record.certificate, claims=built.claims | {"invariant": "simulated"})
    assert without_false_claims(record.controller, as_released, 1) == record.certificate


def test_an_incomplete_fit_is_not_called_invariant():
    record = record_of(small()[1])
    controller, level, slack = record.controller, record.certificate.level, record.certificate.slack
    incomplete = replace(controller, noise=replace(controller.noise, incomplete=True))
    assert grades(controller, level, slack, simulated=True)["invariant"] == "proved"
    assert grades(incomplete, level, slack, simulated=True)["invariant"] == "none"


def test_with_history_invariance_holds_from_the_step_that_is_stated():
    """Some starts whose guessed x is in the region leave it. None leaves once its real x is inside."""
    plant = random_plant(3, n=2, q=0, radius=1.02)
    log = simulate_log(plant, 3)
    limits = {"states": [[-2, 2]], "inputs": [[-2, 2]]}
    built = design(plant, type(log)(log.states[:, :1], log.inputs, None), history=1, limits=limits)
    assert built.claims["invariant"] == "proved"
    assert "in the region at step 2" in prose(files_of(built)["controller.h"].decode())
    fleet, x, trace = Fleet(built, 500), np.random.default_rng(0).uniform(-3, 3, (500, 2)), []
    for _ in range(40):
        u, _ = fleet.step(x[:, :1])
        trace.append((x[:, 0], u[:, 0]))
        x = plant.advance(x, u)
    y, u = map(np.array, zip(*trace, strict=True))
    inside = size(built, np.stack([y[1:], y[:-1], u[:-1]], axis=-1)) ** 2 <= built.level
    guessed = size(built, np.stack([y[0], y[0], 0 * u[0]], axis=-1)) ** 2 <= built.level
    assert (guessed & ~inside[0]).any() and inside[0].sum() > 20 and inside[:, inside[0]].all()


@pytest.mark.parametrize("samples", [40, 600])
def test_the_stated_alarm_rate_holds_on_new_noise(samples):
    """The worst case: the state on the edge of its bound, so that any noise past the allowance is flagged."""
    plant = random_plant(0, n=2, q=0)
    log = simulate_log(plant, 0, samples, process=0.01)
    built = design(plant, log, noise={"model": "estimated"})
    noise = record_of(built).controller.noise
    stated = float(re.search(r"at most (\S+) %", wording.claims(record_of(built))["no_false_alarm"])[1]) / 100
    new = np.random.default_rng(1).uniform(-0.01, 0.01, (100_000, 2))
    assert np.mean(size(built, new) > noise.radius) <= stated < 6 / samples + 0.005


def test_the_region_with_all_else_at_rest_is_where_the_c_starts_to_flag():
    built = small()[1]
    for k, text in enumerate(wording.region(record_of(built))):
        alone, most = map(float, re.findall(r"\+-(\S+)", text))
        assert alone < most <= np.abs(shell(built, 1, 20_000)[:, k]).max() * 1.001
        for share, flag in ((1.0, 0), (1.02, 2)):
            built.reset()
            assert built.step(share * alone * np.eye(2)[k])[1] & 2 == flag


def test_the_header_states_what_a_given_L_and_exact_inputs_assume():
    plant = random_plant(4, n=2)
    nonlinearity = plant.tables()["nonlinearity"] | {"L": plant.L}
    text = prose(
        files_of(design(plant, simulate_log(plant, 4, 40), nonlinearity=nonlinearity))[
            "controller.h"
        ].decode()
    )
    assert "The given L is right" in text and "was printed exactly" in text


def test_a_failed_check_on_the_richer_fit_opens_the_header():
    record = record_of(small()[1])
    failed = replace(
        record, controller=replace(record.controller, validation=Validation(200, 77, passed=False))
    )
    opening = prose(header(failed)).split("HOW TO USE")[0]
    assert "WARNING: The loop was UNSTABLE on 77 of 200" in opening and "WARNING" not in header(record)
