"""The claims of tracking controllers, on true nonlinear plants, and against forged records."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import luregen
from benchmarks.plants import random_plant, simulate_log
from luregen.certificate.certify import check
from luregen.emit.record import from_json, to_json
from luregen.errors import CheckError
from luregen.model.nonlinearity import Slopes
from luregen.nonlinearity.slopes import sector_of
from tests.designs import record_of


def swing(x, u):
    """A pendulum that hangs at 0, with a motor that can hold it anywhere."""
    for _ in range(4):
        rate = x[1] + 0.005 * (-20 * np.sin(x[0]) - 0.5 * x[1] + 10 * u[0])
        x = np.array([x[0] + 0.005 * rate, rate])
    return x


@pytest.mark.parametrize(("sensors", "format"), [(2, "q15"), (1, "f32")])
def test_a_pendulum_follows_set_points_round_the_whole_circle(sensors, format):
    random, x, states, inputs = np.random.default_rng(0), np.zeros(2), [], []
    tests = random.uniform(-2, 2, (500, 1))
    for k in range(1500):
        states.append(x[:sensors] + random.normal(0, 2e-4, sensors))
        inputs.append(np.clip(tests[k // 3] + 4 * (3.5 * np.sin(k / 60) - x[0]) - 0.5 * x[1], -6, 6))
        x = swing(x, inputs[-1])
    built = luregen.from_arrays(
        states,
        inputs,
        0.02,
        history="auto" if sensors == 1 else 0,
        operating_point={"states": [0] * sensors},
        nonlinearity={"H": [[1, 0][:sensors]], "f": ["sin(z1)"]},
        limits={"states": [[-4, 4], [-20, 20]][:sensors], "inputs": [[-6, 6]]},
        tracking={"outputs": [1], "range": [[-3.2, 3.2]]},
        code={"format": format},
    )
    x, responses = np.zeros(2), []
    for target in np.pi * np.array([0.5, 1, 0.75, 0, -0.5, -1]):
        for set_point in (target, target - 0.01):
            built.set_reference([set_point])
            angles = []
            for _ in range(150):
                u, status = built.step(x[:sensors])
                x = swing(x, u + 0.5)
                angles.append(x[0] - set_point)
                assert not status & ~4
            assert abs(angles[-1]) < 2e-3
        responses.append(angles)
    # Gravity's slope goes from -20 to +20 on the way round. With f cancelled, a small step looks the same
    # everywhere.
    assert np.ptp(responses, axis=0).max() < (3e-3 if format == "q15" else 1e-3)
    if sensors == 2:
        assert built.M[0, 0] == pytest.approx(2, rel=0.05)


PROCESS = SENSOR = 2e-5


@cache
def bounded(seed, format="f32"):
    plant = random_plant(seed, n=2, radius=(0.7, 1.05)[seed % 2])
    log = simulate_log(plant, seed, process=PROCESS, sensor=SENSOR)
    return plant, luregen.from_arrays(
        log.states,
        log.inputs,
        0.01,
        nonlinearity={"H": plant.H, "f": ["tanh(z1)"]},
        noise={"model": "bounded", "process": [PROCESS] * 2, "measurement": [SENSOR] * 2},
        limits={"states": [[-2, 2]] * 2, "inputs": [[-0.5, 0.5]]},
        tracking={"outputs": [1], "range": [[-0.05, 0.05]]},
        code={"format": format},
    )


def true_loop(plant, controller, x, set_point, load, noise):
    """One step of the documented law, in float64, on rows of [y; xi]."""
    tracking, (signal,) = controller.tracking, controller.signals.inputs
    seen = np.hstack([x[:, :2] + noise[:, :2], x[:, 2:]])
    wanted = signal.point + seen @ controller.K.T + plant.terms(seen[:, :2]) @ controller.M.T
    u = np.clip(wanted, signal.low, signal.high)
    xi = x[:, 2:] + set_point - seen[:, :1] + (u - wanted) @ tracking.anti_windup.T
    return np.hstack([plant.advance(x[:, :2], u + load) + noise[:, 2:], xi]), u, wanted


SEEDS = (0, 1, 5)


@pytest.mark.parametrize("seed", SEEDS)
def test_both_inequalities_hold_on_the_true_plant_at_the_corners_of_the_noise(seed):
    plant, built = bounded(seed)
    record, random = record_of(built), np.random.default_rng(seed)
    controller, certificate, clamped = (
        record.controller,
        record.certificate,
        record.controller.tracking.clamped,
    )
    assert {built.claims[key] for key in ("stable", "zero_offset", "clamped_loop")} == {"proved"}
    for set_point, load in itertools.product((-0.05, 0.05), (-0.02, 0.02)):
        rest = np.zeros((1, 3))
        for _ in range(3000):
            rest, holding, _ = true_loop(plant, controller, rest, set_point, load, np.zeros((1, 4)))
        assert abs(rest[0, 0] - set_point) < 1e-9
        share = min(1 - abs(holding[0, 0]) / 0.5, 1 - np.abs(rest[0, :2]).max() / 2)
        for P, decay, level, slack in (
            (controller.P, controller.decay, certificate.level, certificate.slack),
            (
                clamped.P,
                clamped.decay,
                certificate.clamped_level or 100 * certificate.level,
                certificate.clamped_slack,
            ),
        ):
            root, directions = np.linalg.cholesky(P), random.standard_normal((4000, 3))
            radii = share * np.sqrt(level) * random.choice([0, 0.01, 0.3, 1], 4000)
            x = rest + (
                directions / np.linalg.norm(directions, axis=1, keepdims=True) * radii[:, None]
            ) @ np.linalg.inv(root)
            within = (np.abs(x[:, :2]) < 2).all(axis=1)
            after, u, wanted = true_loop(
                plant, controller, x, set_point, load, PROCESS * random.choice([-1, 1], (4000, 4))
            )
            assert (np.linalg.norm((after - rest) @ root, axis=1) <= np.sqrt(decay) * radii + slack)[
                within
            ].all()
            assert (u != wanted)[within].any() == (P is clamped.P)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_c_ends_in_its_ball_and_stays_quiet_under_the_worst_noise(seed):
    plant, built = bounded(seed)
    random, x, ball = np.random.default_rng(seed), np.zeros(2), record_of(built).certificate.ball[0]
    built.reset()
    for set_point, load in itertools.product((-0.05, 0.05), (-0.02, 0.02)):
        built.set_reference([set_point])
        for k in range(400):
            sign = random.choice([-1, 1], (2, 2)) if k < 200 else np.full((2, 2), (-1) ** (k // (1 + seed)))
            u, status = built.step(x + SENSOR * sign[0])
            x = plant.advance(x, u + load) + PROCESS * sign[1]
            assert not status & ~4 and (k < 300 or abs(x[0] - set_point) <= ball < 0.05)


def tracking(**changes):
    def forge(record):
        old = record.controller.tracking
        new = replace(old, **{key: change(getattr(old, key)) for key, change in changes.items()})
        return replace(record, controller=replace(record.controller, tracking=new))

    return forge


def operation(name, change):
    def forge(record):
        operations = tuple(change(op) if op.name == name else op for op in record.program.operations)
        assert operations != record.program.operations
        return replace(record, program=replace(record.program, operations=operations))

    return forge


def scaled_term(operand, factor):
    return lambda op: replace(
        op, terms=tuple((type(k)(k * factor) if name == operand else k, name) for k, name in op.terms)
    )


def sector_for_slopes(record):
    nonlinearity = record.controller.nonlinearity
    slopes = Slopes(
        *sector_of(record.controller.expressions, nonlinearity.z_box(record.controller.signals.states))
    )
    return replace(
        record, controller=replace(record.controller, nonlinearity=replace(nonlinearity, slopes=slopes))
    )


def narrow_sum(record):
    def narrowed(register):
        port = replace(register.port, low=register.port.low // 16, high=register.port.high // 16)
        return (
            replace(register, port=port, guard=(port.low, port.high)) if register.name == "sum1" else register
        )

    return replace(
        record, program=replace(record.program, registers=tuple(map(narrowed, record.program.registers)))
    )


FORGERIES = {
    "anti-windup reversed": tracking(anti_windup=np.negative),
    "other feedforward": tracking(feedforward=lambda N: N + 1),
    "called global": tracking(clamped=lambda loop: replace(loop, H=0 * loop.H)),
    "faster when clamped": tracking(clamped=lambda loop: replace(loop, decay=0.2)),
    "larger clamped region": lambda r: replace(r, certificate=replace(r.certificate, clamped_level=None)),
    "less clamped slack": lambda r: replace(
        r, certificate=replace(r.certificate, clamped_slack=r.certificate.clamped_slack * 0.99)
    ),
    "a leaking integrator": operation("sum1_next", scaled_term("sum1", 0)),
    "a biased error": operation("sum1_next", scaled_term("ramp1", 1.001)),
    "an excess that is never 0": operation("excess1", lambda op: replace(op, constant=1)),
    "a sector in place of slopes": sector_for_slopes,
    "a sum that can pass its range": narrow_sum,
}


@pytest.mark.parametrize("name", [None, *FORGERIES])
def test_only_the_true_record_passes(name):
    record = from_json(to_json(record_of(bounded(1, "q31")[1])).encode(), "controller.json")
    forged = FORGERIES[name](record) if name else record
    parts = forged.controller, forged.program, forged.certificate, forged.monitor
    if name is None:
        check(*parts)
        assert not record.controller.tracking.clamped.is_global
        return
    with pytest.raises(CheckError):
        check(*parts)
