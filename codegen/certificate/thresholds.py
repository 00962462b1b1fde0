"""A regulator's thresholds: made from the certificate, and checked by it. docs/proofs.md, (17) to (19)."""

import math
from dataclasses import dataclass

from ..program.decrease_test import DecreaseTest
from ..program.numbers import at_least, at_most, largest_level
from ..program.program import Program
from ..rational import Fraction, binade, power_of_two, root_above
from .bounds import Bounds

_SLOWEST = 1 - Fraction(1, 2**15)
"""The largest a whose square q15's 16 fraction bits still hold below 1."""
_HEADROOM = 1 + Fraction(1, 10**7)
"""Lets another machine, whose float proposals differ in the last digits, confirm the same constants."""
_GAIN_BITS = 8
"""An 8-bit core multiplies by such a gain at once, and rounding it down loses under 1 %."""


@dataclass(frozen=True)
class Needs:
    """The real numbers that the constants must cover, in the C's units of V."""

    threshold: Fraction
    contraction: Fraction
    base: Fraction
    gain: Fraction


def needs(bounds: Bounds, level: float, slack: float) -> Needs:
    """A loop that obeys the certificate has `sqrt(V_C+) <= a sqrt(V_C) + b`, and V_C <= threshold."""
    controller, gauge, fmt = bounds.controller, bounds.gauge, bounds.program.format
    rho, added = root_above(Fraction(controller.decay)), Fraction(slack)
    if controller.continuous:
        # No proof covers the held output. Allow a quarter more than simulation showed.
        rho = max(rho, root_above(Fraction(controller.sampled_decay or 0)))
        rho += abs(1 - rho) / 4
        added += (1 + rho) * bounds.sensing
    edge = gauge.high * (root_above(Fraction(level)) + bounds.sensing) + gauge.error
    a = rho * gauge.high / gauge.low
    b = gauge.high * added + (1 + a) * gauge.error
    if a > _SLOWEST:
        a, b = _SLOWEST, b + (a - _SLOWEST) * edge
    if fmt.fixed:  # Both roundings down in `contraction * previous` lose less than 1.
        return Needs(edge**2, a**2, b**2 + 1, 1 / (2 * a * b))
    # These margins outweigh the five roundings of the test, and any underflow.
    margin = 1 + power_of_two(3 - fmt.precision)
    b = max(b, power_of_two(-40 if fmt.bits == 32 else -400))
    return Needs(edge**2, a**2 * margin, b**2 * margin, 1 / (2 * a * b * margin))


def make_test(wanted: Needs, program: Program) -> DecreaseTest:
    fmt, top = program.format, Fraction(largest_level(program.format))
    gain, cap, before, after = wanted.gain / _HEADROOM, 0, 0, 0
    if fmt.fixed:
        shift = min(max(_GAIN_BITS - 1 - binade(gain), 0), 2 * fmt.bits - 1)
        # A 32-bit t can spare its low bits, and its product then needs one word only.
        after = min(shift, _GAIN_BITS) if fmt.bits < 32 else 0
        before, gain = shift - after, Fraction(min(math.floor(gain * 2**shift), 2**_GAIN_BITS - 1))
        cap = min(((2**fmt.bits - 1 << after) // max(int(gain), 1)) << before, int(top) - 1)
    return DecreaseTest(
        threshold=at_least(fmt, min(wanted.threshold * _HEADROOM, top - 1)),
        contraction=at_least(fmt, wanted.contraction * _HEADROOM * (2**fmt.bits if fmt.fixed else 1)),
        base=at_least(fmt, min(wanted.base * _HEADROOM, top - 1)),
        gain=at_most(fmt, gain),
        cap=cap,
        before=before,
        after=after,
    )


def is_sound(test: DecreaseTest, wanted: Needs, program: Program) -> bool:
    """Whether the constants raise no false alarm, and keep their own arithmetic within its types."""
    fmt, top = program.format, Fraction(largest_level(program.format))
    contraction, gain = Fraction(test.contraction), Fraction(test.gain)
    if fmt.fixed:
        if not (0 <= test.before < 2 * fmt.bits and 0 <= test.after <= _GAIN_BITS and 0 <= test.cap < top):
            return False
        if (test.cap >> test.before) * gain >= 2 ** (fmt.bits + test.after):
            return False
        contraction, gain = contraction / 2**fmt.bits, gain / 2 ** (test.before + test.after)
    # The analysis has shown that V stays below `top`.
    return (
        min(wanted.threshold, top - 1) <= test.threshold < top
        and min(wanted.base, top - 1) <= test.base < top
        and wanted.contraction <= contraction < 1
        and 0 <= gain <= wanted.gain
    )
