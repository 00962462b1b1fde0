import re

import mpmath
import numpy as np
import pytest

from luregen.nonlinearity.slopes import sector_of
from luregen.rational import Fraction
from luregen.spec.expression import evaluate
from luregen.spec.grammar import parse
from luregen.spec.intervals import Interval, apply, enclose, slope

FORMULAS = {
    "sin(z1)": lambda a, b: np.sin(a),
    "cos(z1 + pi/3) - 0.5": lambda a, b: np.cos(a + np.pi / 3) - 0.5,
    "-z1**3 + 2*z1": lambda a, b: -(a**3) + 2 * a,
    "tanh(3*z1) - atan(z1/2)": lambda a, b: np.tanh(3 * a) - np.arctan(a / 2),
    "z1*abs(z1)": lambda a, b: a * np.abs(a),
    "sat(z1)": lambda a, b: np.clip(a, -1, 1),
    "sat(z1, 0.3)": lambda a, b: np.clip(a, -0.3, 0.3),
    "deadzone(z1, 0.25)": lambda a, b: np.sign(a) * np.maximum(np.abs(a) - 0.25, 0),
    "z1/(1 + z1**2)": lambda a, b: a / (1 + a * a),
    "sqrt(z1 + 1.75) - sqrt(1.75)": lambda a, b: np.sqrt(a + 1.75) - np.sqrt(1.75),
    "log(1 + z1/2)": lambda a, b: np.log1p(a / 2),
    "1e25*(exp(-3000/(z1 + 50)) - exp(-60))": lambda a, b: 1e25 * (np.exp(-3000 / (a + 50)) - np.exp(-60)),
    "z1*exp(-500*z2**2 - 300*z1**2)": lambda a, b: a * np.exp(-500 * b * b - 300 * a * a),
    "z1*(4 + z2)**-2": lambda a, b: a / (4 + b) ** 2,
    "z2**2*sin(z1) - z1*z2": lambda a, b: b * b * np.sin(a) - a * b,
}
BOX = (Interval.between(-1.5, 2), Interval.between(-1, 0.5))
Z = np.random.default_rng(0).uniform([-1.5, -1], [2, 0.5], (4000, 2))


@pytest.mark.parametrize("text", FORMULAS)
def test_values_and_slopes_lie_in_their_enclosures(text):
    expression, truth = parse(text), FORMULAS[text]
    values = truth(*Z.T)
    np.testing.assert_allclose(evaluate(expression, Z), values, atol=1e-14)
    for found, seen in (
        (enclose(expression, BOX), values),
        (slope(expression, BOX, 0), (values - truth(Z[::-1, 0], Z[:, 1])) / (Z[:, 0] - Z[::-1, 0])),
    ):
        assert found.low - 1e-9 <= seen.min() and seen.max() <= found.high + 1e-9


@pytest.mark.parametrize("text", FORMULAS)
def test_a_derived_sector_is_sound_and_for_one_variable_tight(text):
    (lower,), (upper,) = sector_of([parse(text)], BOX)
    values = FORMULAS[text](*Z.T)
    assert (np.minimum(lower * Z, upper * Z).sum(axis=1) <= values + 1e-14).all()
    assert (np.maximum(lower * Z, upper * Z).sum(axis=1) >= values - 1e-14).all()
    if "z2" not in text:
        assert upper[0] - lower[0] <= 1.02 * np.ptp(values / Z[:, 0])


@pytest.mark.parametrize("function", ["sin", "cos", "tanh", "atan", "log", "sqrt"])
def test_enclosures_hold_the_value_to_many_more_digits_than_a_float(function):
    for point in (Fraction(1, 3), Fraction(22, 7), Fraction(1, 10**12), Fraction(10**6 + 1, 7)):
        for signed in (point,) if function in ("log", "sqrt") else (point, -point):
            found = apply(function, Interval.point(signed))
            with mpmath.workprec(400):
                value = getattr(mpmath, function)(mpmath.mpf(signed.numerator) / signed.denominator)
                truth = Fraction(int(value * 2**300), 2**300)
            assert found.low < truth < found.high and found.radius < Fraction(1, 2**85)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("sine(z1)", "did you mean 'sin'"),
        ("x1", "'x1' is unknown"),
        ("z0", "'z0' is unknown"),
        ("z1^2", "write a power as **"),
        ("z1**0.5", "whole number"),
        ("z1**z1", "whole number"),
        ("z1**99", "whole number"),
        ("z1*sqrt(-2)", "sqrt(-2) has no value"),
        ("z1*log(0)", "log(0) has no value"),
        ("z1*exp(800)", "larger than"),
        ("z1/0", "divides by zero"),
        ("z1 +", "not a formula"),
        ("", "not a formula"),
        ("z1 # note", "'#' is not allowed"),
        ("z1.real", "not allowed"),
        ("[z1][0]", "not allowed"),
        ("z1 if z1 else 0", "not allowed"),
        ("print('text')", "the function 'print' is unknown"),
        ("sat(z1, z2)", "must be a positive number"),
        ("sin(z1, 2)", "takes one argument"),
        ("1e999*z1", "larger than"),
        ("((9**16)**16)**16*z1", "larger than"),
        ("sin(" * 70 + "z1" + ")" * 70, "nested more than 64"),
        ("((z1 + 1)**16 + 1)**16*(((z1 + 2)**16 + 1)**16)", "more than 500 operations"),
        ("z1+" * 700 + "z1", "the limit is 2000"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_outside_the_grammar_is_refused_with_its_reason(text, reason):
    with pytest.raises(ValueError, match=re.escape(reason)):
        parse(text)
