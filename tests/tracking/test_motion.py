"""Set-points that move, and dry friction: the compiled C on simulated true plants."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import luregen
from benchmarks import wide
from benchmarks.wide_rigs import Gantry, Stiction
from luregen.certificate.certify import certify, check
from luregen.emit.files import emitted_code
from luregen.errors import CheckError
from luregen.program.flags import Flag
from luregen.program.lower import lower
from luregen.spec.formats import FORMATS as NUMBERS
from luregen.spec.model import MonitorSection
from luregen.verify.evidence import check_on_host
from luregen.verify.host import Library
from luregen.verify.loop import check_loops
from tests.designs import FORMATS, record_of
from tests.sharing import shared
from tests.tracking.plants import OVEN, OVEN_TABLES, TANKS, cached_oven, oven, tanks

RAMP = np.concatenate([np.linspace(35, 65, 201), [65] * 100])


def follow(built, path, every=1, plant=OVEN):
    """(errors, inputs), from rest at the path's start. The set-point is given before every so many steps."""
    path = np.reshape(path, (len(path), -1))
    to_x = np.linalg.solve(np.eye(2) - plant.A, plant.B)
    u = np.linalg.solve(plant.C @ to_x, path[0] - plant.bias)
    x, rows = to_x @ u, []
    built.reset()
    built.take_over(plant.output(x), u)
    for k, set_point in enumerate(path):
        if k % every == 0:
            built.set_reference(set_point)
        u, status = built.step(plant.output(x))
        assert not status & ~Flag.CLAMPED
        rows.append((plant.output(x) - set_point, u))
        x = plant.advance(x, u)
    return np.array(rows).squeeze().swapaxes(0, 1)


@shared
def plain_oven():
    return oven(tracking=OVEN_TABLES["tracking"] | {"feedforward": False})


@shared
def axis(name):
    rig, format = (Gantry(), "f32") if name == "gantry" else (Stiction(), "q15")
    with tempfile.TemporaryDirectory() as folder:
        spec = wide.write_spec(rig, wide.log_rig(rig, 1), Path(folder))
        return luregen.build(spec, Path(folder, "out"), format=format, report=False)


@shared
def sticky(format, compensated=True):
    """The same gains in another format, which passes the checks of a build."""
    record = record_of(axis("stiction"))
    tracking = replace(record.controller.tracking, clamped=None)
    tracking = tracking if compensated else replace(tracking, friction=())
    controller, program = lower(replace(record.controller, tracking=tracking), NUMBERS[format])
    controller, certificate, monitor = certify(controller, program, MonitorSection(), simulated=True)
    record = replace(record, controller=controller, program=program, certificate=certificate, monitor=monitor)
    check_on_host(Library(record, emitted_code(record)))
    return luregen.CompiledController(record, emitted_code(record))


@pytest.mark.parametrize("format", FORMATS)
def test_a_ramp_and_a_sine_are_followed_with_no_lag_and_then_no_offset(format):
    sine = 50 - 10 * np.cos(np.arange(500) / 40)
    for path, part, share in ((RAMP, slice(100, 200), 0.05), (sine, slice(100, None), 0.15)):
        ours, lag = (
            np.abs(follow(built, path)[0][part]).max() for built in (cached_oven(format), plain_oven())
        )
        assert ours < share * lag
    assert abs(follow(cached_oven(format), RAMP)[0][-1]) < 0.02


def test_two_outputs_follow_their_own_paths():
    path = np.column_stack([np.linspace(-0.25, 0.25, 120), 0.1 * np.cos(np.arange(120) / 20)])
    built = tanks([1, 2], "q31")
    ours, staircase = (np.abs(follow(built, path, every, TANKS)[0][60::2]).max(axis=0) for every in (1, 2))
    assert (ours < 0.2 * staircase).all()


@pytest.mark.parametrize(
    ("path", "every"),
    [
        (np.repeat([50, 50.05, 51, 45, 45.5, 46, 46.5, 68], 30), 1),
        (50 + np.random.default_rng(0).normal(0, 0.05, 400), 1),
        (50 + 0.1 * np.random.default_rng(0).integers(0, 2, 400), 1),
        (RAMP, 2),
    ],
    ids=["steps", "noise", "flicker", "seldom"],
)
def test_steps_jitter_and_calls_that_skip_steps_get_no_kick(path, every):
    ours, plain = (follow(built, path, every)[1] for built in (cached_oven("f32"), plain_oven()))
    assert np.abs(ours - plain).max() < 0.01


def test_a_path_that_is_faster_than_the_ramp_gets_the_ramp():
    built, path = cached_oven("f32"), np.repeat([31.0, 69.0], [5, 60])
    rate = record_of(built).controller.tracking.rate[0]
    hurried = np.minimum(31 + 1.5 * rate * np.maximum(np.arange(65) - 4, 0), 69)
    assert follow(built, hurried)[1] == pytest.approx(follow(plain_oven(), path)[1], abs=0.01)


def test_a_sudden_stop_at_any_speed_passes_no_limit():
    built = axis("gantry")
    for speed in np.array([0.25, 0.5, 0.9]) * record_of(built).controller.tracking.rate[0]:
        path = np.minimum(speed * np.arange(200 / speed + 100), 200)
        y, _, flags = wide.run(Gantry(), built, path, 0 * path, 1)
        assert y.max() < 220 and abs(y[-1] - 200) < 0.05 and not flags & ~Flag.CLAMPED


def test_an_eight_bit_target_goes_without_unless_asked():
    for asked, has in (({}, False), ({"feedforward": True}, True)):
        code = {"format": "q15", "target": "avr"}
        built = oven(history=1, code=code, tracking=OVEN_TABLES["tracking"] | asked, verify=False)
        assert (b"feed_forward" in built._files["controller.c"]) == has


def test_the_checks_notice_feedforward_that_reads_the_plant_or_has_a_wrong_gain():
    record = record_of(cached_oven("f32"))
    lead = record.program.by_name["lead1"]

    def forged(terms):
        operations = (replace(op, terms=terms) if op is lead else op for op in record.program.operations)
        return replace(record, program=replace(record.program, operations=tuple(operations)))

    with pytest.raises(CheckError, match="depends on the plant"):
        check(
            record.controller, forged((*lead.terms, (1e-3, "x1"))).program, record.certificate, record.monitor
        )
    wrong = forged(tuple((-gain, name) for gain, name in lead.terms))
    with pytest.raises(CheckError, match="strays"):
        check_loops(Library(wrong, emitted_code(wrong)))


@pytest.mark.parametrize(("rig", "most"), [(Gantry, 2.2), (Stiction, 2.5)])
def test_an_axis_is_held_nearly_as_well_as_by_an_expert(rig, most):
    name = rig.__name__.lower()
    ours = wide.score(rig(), axis(name), 7)
    assert ours.held and wide.ratio(ours.errors, wide.RIVALS[name]["expert"]) < most
    assert bool(record_of(axis(name)).controller.tracking.friction) == (rig is Stiction)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("slide", "stick"), [(3, 3), (1.5, 1.5)])
def test_an_axis_comes_to_rest_within_the_band_with_half_to_all_of_its_friction(slide, stick, format):
    built, rig = sticky(format), Stiction()
    rig.slide, rig.stick = slide, stick
    (compensation,) = record_of(built).controller.tracking.friction
    for step in (0.05, -1.234):
        path = 100 + step * (np.arange(900) > 0)
        y, u, flags = wide.run(rig, built, path, 0 * path, 3)
        assert np.ptp(y[-200:]) == 0 and np.ptp(u[-200:]) < 0.001 * 48 and not flags & ~Flag.CLAMPED
        assert abs(y[-1] - path[-1]) < compensation.band + rig.lsb


def test_an_axis_with_stiction_hunts_less_than_it_would():
    def late_error(built):
        paths = (100 + step * (np.arange(900) > 0) for step in (0.03, 0.05, -0.3, 0.777, -1.234, 2.5))
        return np.mean([np.abs(wide.run(Stiction(), built, r, 0 * r, 3)[0] - r)[400:] for r in paths])

    assert late_error(sticky("f32")) < 0.8 * late_error(sticky("f32", False))


def test_the_push_does_not_flicker_while_the_axis_follows_a_path():
    path = 20 + 0.3 * np.arange(500)
    y, u, _ = wide.run(Stiction(), axis("stiction"), path, 0 * path, 3)
    assert np.abs(y - path)[300:].max() < 0.03 and u[300:].std() < 0.5


def test_the_header_says_what_a_rest_then_means():
    header = " ".join(axis("stiction")._files["rig.h"].decode().replace("*", " ").split())
    assert "mm within 0.00813" in header and "is a bounded load" in header
