"""sqrt, exp and log: the compiled C against mpmath, the ends of their domains, and a simulated tank."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
from mpmath import exp, log, sqrt

import luregen
from luregen.program.analysis import Analysis, UnsoundError
from luregen.program.curves import derivative_bound
from luregen.spec.intervals import Interval
from tests.designs import EXACT, FORMATS, library_of, record_of
from tests.program.test_error_bounds import (
    UNFUSED,
    WIDE,
    any_bits,
    inside_limits,
    worst_errors,
)
from tests.sharing import in_turn

# z1 runs from -1.5 to 1.25, so the first two come within a three-hundredth of their range of 0.
FORMULAS = {
    "sqrt(z1 + 1.51) - sqrt(1.51)": lambda z: sqrt(z + 1.51) - np.sqrt(1.51),
    "log(z1 + 1.51)/4 - log(1.51)/4": lambda z: (log(z + 1.51) - np.log(1.51)) / 4,
    "2e10*(exp(-875/(z1 + 35)) - exp(-25))": lambda z: 2e10 * (exp(-875 / (z + 35)) - np.exp(-25)),
    "exp(z1/2) - 1": lambda z: exp(z / 2) - 1,
    "z1*exp(-8*z1**2)": lambda z: z * exp(-8 * z * z),
    "8*log(1 + z1/8)": lambda z: 8 * log(1 + z / 8),
    "z1/sqrt(abs(z1) + 0.25)": lambda z: z / sqrt(abs(z) + 0.25),
}
TANK = "sqrt(z1 + 0.5) - sqrt(0.5)"


def by_mpmath(text):
    def value(z):
        with mpmath.workprec(100):
            truth = FORMULAS[text](mpmath.mpf(float(z)) + float(z - float(z)))
            return WIDE(float(truth)) + WIDE(float(truth - float(truth)))

    return np.vectorize(value, otypes=[WIDE])


def built(text, format, lowest=-1.5):
    """`x+ = 1.05 x + u + 0.4 f(x)`, from an exact log that stays within the limits."""
    x = np.random.default_rng(0).uniform(-1.5, 1.25, 60)
    u = np.roll(x, -1) - 1.05 * x - 0.4 * by_mpmath(text)(x).astype(float)
    return luregen.from_arrays(
        x[:, None],
        u[:, None],
        0.01,
        history=0,
        nonlinearity={"f": [text]},
        noise=EXACT,
        limits={"states": [[lowest, 1.25]], "inputs": [[-6, 5]]},
        design={"decay": 0.02},
        code={"format": format},
        verify=False,
    )


@pytest.mark.parametrize(
    ("text", "format"),
    [(text, format) for text in list(FORMULAS)[:3] for format in FORMATS]
    + in_turn(list(FORMULAS)[3:], FORMATS),
)
def test_the_c_keeps_its_bound_against_mpmath_and_its_limits_on_any_bits(text, format, capfd):
    found, random = built(text, format), np.random.default_rng(0)
    library = library_of(found, *UNFUSED)
    program, port = library.program, library.program.inputs[0]
    elements = inside_limits(program, 1500, random)
    elements[1::4, 0] = port.low + (port.high - port.low) * np.geomspace(1e-5, 0.9, 375)
    worst = worst_errors(found, library, elements, by_mpmath(text))[0]
    assert abs(found.M[0, 0]) > 0.1
    assert worst <= found.output_error[0] <= 2000 * 2.0**-program.format.precision
    outputs = library.run(any_bits(program, 5000, random)).outputs
    assert ((program.outputs[0].low <= outputs) & (outputs <= program.outputs[0].high)).all()
    assert "runtime error" not in capfd.readouterr().err
    assert all(
        len(op.pieces) <= 9
        for op in program.operations
        if op.kind == "curve" and op.function in ("sqrt", "log")
    )


@pytest.mark.parametrize("function", ["sqrt", "exp", "log"])
def test_each_derivative_bound_is_the_largest_on_its_domain(function):
    for order in range(1, 8):
        truth = max(abs(mpmath.diff(getattr(mpmath, function), x, order)) for x in (0.25, 1, 3))
        assert float(derivative_bound(function, order, Interval.between(0.25, 3))) == pytest.approx(truth)


def test_a_table_that_lacks_an_octave_is_unsound():
    record = record_of(built(next(iter(FORMULAS)), "q15"))
    cut = [
        replace(op, pieces=op.pieces[:-1]) if op.kind == "curve" else op for op in record.program.operations
    ]
    with pytest.raises(UnsoundError, match="past its table"):
        Analysis(record.controller, replace(record.program, operations=tuple(cut)))


def test_an_argument_that_rounds_to_zero_is_refused_for_that_format_only():
    text = next(iter(FORMULAS))
    with pytest.raises(luregen.NoCertificateError, match="argument of sqrt"):
        built(text, "q15", lowest=-1.50999)
    assert built(text, "q31", lowest=-1.50999).output_error[0] < 1e-5


def drained(level, pump):
    for _ in range(4):
        level = max(level + 0.01 * (pump - np.sqrt(level)), 0.0)
    return level


def tank(f=TANK, lowest=0.01, start=0.5, format="f32", verify=False):
    random, levels = np.random.default_rng(0), [start]
    pumps = np.repeat(random.uniform(0.1, 1.1, 30), 40)
    pumps[:5] *= start > 0
    for pump in pumps[:-1]:
        levels.append(drained(levels[-1], pump))
    return luregen.from_arrays(
        (levels + random.normal(0, 2e-4, len(levels)))[:, None],
        pumps[:, None],
        1.0,
        history=0,
        operating_point={"states": [0.5]},
        nonlinearity={"f": [f]},
        limits={"states": [[lowest, 1.2]], "inputs": [[0, 1.5]]},
        tracking={"outputs": [1], "range": [[0.04, 0.9]]},
        code={"format": format},
        verify=verify,
    )


def holds(controller):
    level = 0.5
    for target in (0.9, 0.04, 0.5):
        controller.set_reference([target])
        for _ in range(400):
            level = drained(level, controller.step([level])[0][0])
            assert 0.01 < level < 1.2
        assert level == pytest.approx(target, abs=1e-3)


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_a_tank_is_held_from_nearly_full_to_nearly_empty(format):
    holds(tank(format=format, verify=True))


def test_a_log_that_starts_empty_is_refused_at_its_sample_and_the_advice_works():
    with pytest.raises(
        luregen.InputError, match=r"row 1: in nonlinearity.f\[1\], the argument of sqrt is -0.0002"
    ):
        tank(start=0.0)
    holds(tank("sqrt(z1 + 0.502) - sqrt(0.502)", start=0.0))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lowest": 0}, r"f\[1\]: the argument of sqrt must stay above 0, but may reach 0.0 within limits"),
        ({"f": "log(2*z1 + 1)", "lowest": -0.1}, "log must stay above 0, but may reach -0.2 within limits"),
        ({"f": "sqrt(z1)"}, "at z = 0. z is measured from the operating point"),
        ({"f": "sqrt(z1 + 0.5)"}, r"f\(0\) must be 0, but is 0.7071"),
        ({"f": "exp(-2*z1) - 1", "lowest": -400}, "exp overflows, as its argument may reach 801.0 within"),
    ],
)
def test_an_argument_that_can_leave_its_domain_is_refused_with_the_place(changes, words):
    with pytest.raises(luregen.LuregenError, match=words):
        tank(**changes)
