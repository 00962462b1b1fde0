"""Tables of straight segments, against exact arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import random_plant, simulate_log
from luregen.certificate.certify import check
from luregen.errors import CheckError
from luregen.model.curves import StaticCurve
from luregen.model.layout import Layout
from luregen.model.signals import Signal, Signals
from luregen.nonlinearity.slopes import gradient_of
from luregen.program.arithmetic import Arithmetic, looked_up
from luregen.program.operations import Lookup
from luregen.program.port_curves import curve_errors, port_curves
from luregen.program.ports import make_port
from luregen.program.program import Program
from luregen.rational import Fraction
from luregen.spec.expression import evaluate
from luregen.spec.formats import FORMATS
from luregen.spec.grammar import parse
from luregen.spec.intervals import Interval, enclose
from luregen.spec.polyline import Polyline
from tests.curves.plants import built_valve
from tests.designs import design, record_of

TENT = "table(z1, (-1, 0.5), (0, 0), (0.25, 0.5), (2, -0.375))"


def random_signal(random, role):
    count, low = random.integers(2, 17), float(random.choice([0, -1, 273.15, -3e4]))
    high = low + float(random.choice([1, 255, 4095]))
    widths = random.uniform(0.05, 1, count) ** 2
    axes = [
        np.append(0, np.cumsum(each)) / each.sum() for each in (widths, widths * 30 ** random.random(count))
    ]
    knots, values = (np.append(low + (high - low) * axis[:-1], high) for axis in axes)
    curve = StaticCurve(role, knots, values, np.zeros(count), (low, high))
    return Signal(role, low + 0.3 * (high - low), low, high, curve)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("seed", range(6))
def test_a_port_table_keeps_its_limits_and_its_error_bound(format, seed):
    random, fmt = np.random.default_rng(seed), FORMATS[format]
    signals = Signals(
        (random_signal(random, "sensor"),), (random_signal(random, "input"),), (), Layout(1, 1, 0)
    )
    both = signals.states + signals.inputs
    ports = [make_port(each, fmt, each.point, inward=bool(k)) for k, each in enumerate(both)]
    program = Program(format, (ports[0],), (), (ports[1],))
    program = replace(program, curves=port_curves(signals, program))
    cast, errors = Arithmetic(program).cast, curve_errors(signals, program)
    for signal, port, held in zip(both, ports, program.curves, strict=True):
        table, exact, worst = (
            held.inverse or held.forward,
            Polyline.of(signal.curve.knots, signal.curve.values),
            0,
        )
        knots = np.array(table.knots, fmt.dtype)
        before = knots[1:] - 1 if fmt.fixed else np.nextafter(knots[1:], knots[0])
        for x in np.concatenate(
            [knots[:-1], before, random.uniform(port.low, port.high, 300).astype(fmt.dtype)]
        ):
            y = looked_up(table, cast(x), cast)
            assert port.low <= y <= port.high
            given, result = (Fraction(port.zero) + Fraction(port.scale) * Fraction(float(e)) for e in (x, y))
            worst = max(worst, abs(exact.at(result) - given if held.inverse else result - exact.at(given)))
        assert errors[held.array, 0][1] / 40 < worst <= errors[held.array, 0][1]


def test_a_formula_can_hold_a_table():
    tent, box = parse(TENT), (Interval.between(-0.5, 1),)
    assert evaluate(tent, np.array([[-3], [0.125], [1.125], [4]])).tolist() == [1.5, 0.25, 0.0625, -1.375]
    assert enclose(tent, box) == Interval.between(0, 0.5)
    assert [side.item() for side in gradient_of([tent], box)] == [-0.5, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("table(z1, (0, 0))", "2 to 17 pairs"),
        (f"table(z1, {', '.join(f'({k}, 0)' for k in range(18))})", "2 to 17 pairs"),
        ("table(z1, (0, 0), (1, z1))", "pairs of numbers"),
        ("table(z1, 0, 1)", "pairs of numbers"),
        ("table(z1, (0, 0), (0, 1))", "must rise"),
    ],
)
def test_a_bad_table_is_named(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse(text)


@pytest.mark.parametrize("format", FORMATS)
def test_the_compiled_table_in_f_is_within_its_output_error(format):
    plant = random_plant(0, radius=1.05)
    f = "table(-2 * z1, (-4, 0.96), (-2, 0.76), (-1, 0.46), (0, 0), (1, -0.46), (2, -0.76), (4, -0.96))"
    found = design(
        plant,
        simulate_log(plant, 0, process=1e-3),
        noise={"model": "estimated"},
        verify=True,
        nonlinearity={"H": plant.H, "f": [f]},
        code={"format": format},
    )
    record = record_of(found)
    assert any(isinstance(op, Lookup) for op in record.program.operations) and record.controller.M.any()
    assert found._built.evidence.worst_errors[0] <= record.certificate.output_error[0]


def moved(numbers, index, by):
    return (*numbers[:index], numbers[index] + by, *numbers[index + 1 :])


@pytest.mark.parametrize(
    "forge",
    [
        lambda h, g: (h,),
        lambda h, g: (replace(h, reference=None), g),
        lambda h, g: (replace(h, forward=g.forward), g),
        lambda h, g: (h, replace(g, inverse=g.forward)),
        lambda h, g: (h, replace(g, inverse=replace(g.inverse, slopes=moved(g.inverse.slopes, 2, 1 << 14)))),
        lambda h, g: (h, replace(g, inverse=replace(g.inverse, values=(*g.inverse.values[:-1], 32700)))),
    ],
    ids=["left out", "set-point left out", "another curve", "not inverted", "too steep", "past a limit"],
)
def test_the_checker_refuses_a_forged_table(forge):
    record = record_of(built_valve("q15"))
    check(record.controller, record.program, record.certificate, record.monitor)
    program = replace(record.program, curves=forge(*record.program.curves))
    with pytest.raises(CheckError):
        check(record.controller, program, record.certificate, record.monitor)
