"""A regulator's monitor: V stays in the region, and falls as certified. docs/proofs.md, (17) to (19)."""

import math
from dataclasses import dataclass
from typing import Literal

from ..spec.formats import Format
from .flags import Flag
from .logic import (
    LEVEL,
    STATUS,
    ZERO,
    Assign,
    Binary,
    Cast,
    Constant,
    Declare,
    Expression,
    Helper,
    If,
    Local,
    Paragraph,
    Routine,
    Statement,
    flag,
)
from .numbers import largest_level
from .operations import Number
from .program import Program

_PREVIOUS, _EXCESS, _T = map(Local, ("previous", "excess", "t"))


@dataclass(frozen=True)
class DecreaseTest:
    """With V as the C holds it, a sample is outside the region when V > threshold.

    V rose too much when `t > 0` and `t * t > previous`, for `t = (V - contraction * previous - base) * gain`.
    That is `sqrt(V) > a sqrt(previous) + b` without the roots. In fixed point, `contraction` has one word of
    fraction bits, and t is `((min(excess, cap) >> before) * gain) >> after`.
    """

    threshold: Number
    contraction: Number
    base: Number
    gain: Number
    cap: int
    before: int
    after: int
    kind: Literal["decrease"] = "decrease"

    def real_contraction(self, fmt: Format) -> float:
        """a squared."""
        return self.contraction / (1 << fmt.bits if fmt.fixed else 1)

    def real_slack(self, program: Program) -> float:
        """b, in the units of sqrt(x'Px)."""
        return math.sqrt(self.base) * program.root_scale

    def routine(self, program: Program) -> Routine:
        fmt, unit = program.format, program.root_scale
        a, b = math.sqrt(self.real_contraction(fmt)), self.real_slack(program)
        fraction, gain = 2.0 ** -(fmt.bits * fmt.fixed), 2.0 ** -(self.before + self.after) / unit
        constants = (
            Constant(self.contraction, "unsigned", "rise_decay", "a^2 in check_decrease", fraction),
            Constant(self.base, "level", "rise_allowance", "b^2 there, for noise and rounding", unit**2),
            Constant(self.gain, "count" if fmt.fixed else "value", "rise_gain", "1 / (2ab) there", gain),
        )
        return Routine(
            "check_decrease",
            "Flags a V that is higher than the certificate allows: sqrt(V) > a sqrt(previous) + b, with "
            f"a = {a:.6g} and b = {b:.6g}. Without the roots, that is t > 0 and t^2 > previous, where "
            "t = (V - a^2 previous - b^2) / (2ab).",
            [
                Declare("flags", STATUS, ZERO, constant=False),
                *(self._in_fixed_point(program, *constants) if fmt.fixed else _in_floats(*constants)),
            ],
            ("flags", STATUS),
            {"previous": "level", "level": "level"},
        )

    def _in_fixed_point(
        self, program: Program, contraction: Constant, base: Constant, gain: Constant
    ) -> list[Statement]:
        high, low, kept = map(Local, ("high", "low", "kept"))
        fmt, unit, bits = program.format, program.root_scale, Constant(program.format.bits)
        cap = Constant(self.cap, "level", "rise_cap", f"keeps t within {fmt.bits} bits", unit**2)
        shortened = Binary(_EXCESS, ">>", Constant(self.before))
        t = (
            Binary(Binary(shortened, "*", gain), ">>", Constant(self.after))
            if self.after
            else Binary(Cast("unsigned", shortened), "*", gain)
        )
        largest_t = (self.cap >> self.before) * int(self.gain) >> self.after
        capped = Constant(largest_t, "unsigned", "rise_t_max", "t once the excess reaches the cap", unit)
        carried: Expression = Binary(Helper("wide_product", [low, contraction]), ">>", bits)
        rose, excess = Binary(LEVEL, ">", kept), Binary(LEVEL, "-", kept)
        if fmt.bits == 32 and self.contraction + self.base < 1 << fmt.bits:
            # The low word carries less than `contraction`, so b^2 is added there, and not in 64 bits.
            carried = Cast("unsigned", Binary(Cast("unsigned", carried), "+", Cast("unsigned", base)))
        elif (int(self.contraction) << fmt.bits) + self.base <= largest_level(fmt):
            rose, excess = (Binary(LEVEL, symbol, Binary(kept, "+", base)) for symbol in ">-")
        else:  # kept + base could overflow while there is no V yet.
            rose, excess = Binary(rose, "&&", Binary(excess, ">", base)), Binary(excess, "-", base)
        return [
            Declare("unsigned", high, Cast("unsigned", Binary(_PREVIOUS, ">>", bits))),
            Declare("unsigned", low, Cast("unsigned", _PREVIOUS)),
            Declare("level", kept, Binary(Helper("wide_product", [high, contraction]), "+", carried)),
            Paragraph(),
            If(
                rose,
                [
                    Declare("level", _EXCESS, excess),
                    Declare("unsigned", _T, capped, constant=False),
                    If(Binary(_EXCESS, "<", cap), [Assign(_T, Cast("unsigned", t))]),
                    _flag_if_above(Helper("wide_product", [_T, _T])),
                ],
            ),
        ]


def _in_floats(contraction: Constant, base: Constant, gain: Constant) -> list[Statement]:
    t = Binary(Binary(_EXCESS, "-", base), "*", gain)
    return [
        Declare("value", _EXCESS, Binary(LEVEL, "-", Binary(contraction, "*", _PREVIOUS))),
        Paragraph(),
        If(Binary(_EXCESS, ">", base), [Declare("value", _T, t), _flag_if_above(Binary(_T, "*", _T))]),
    ]


def _flag_if_above(square: Expression) -> If:
    return If(Binary(square, ">", _PREVIOUS), [Assign(STATUS, flag(Flag.ROSE))])
