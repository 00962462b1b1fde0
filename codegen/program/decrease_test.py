"""A regulator's monitor: V stays in the region, and falls as certified. docs/proofs.md, (17) to (19)."""

import math
from dataclasses import dataclass
from typing import Literal

from ..spec.formats import Format
from .flags import Flag
from .logic import (
    Assign,
    Binary,
    Cast,
    Constant,
    Declare,
    Expression,
    If,
    Local,
    Paragraph,
    Routine,
    Statement,
    WideProduct,
    flag,
)
from .numbers import largest_level
from .operations import Number
from .program import Program

_PREVIOUS, _LEVEL, _STATUS, _EXCESS, _T = map(Local, ("previous", "level", "status", "excess", "t"))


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
        a = math.sqrt(self.real_contraction(program.format))
        return Routine(
            "check_decrease",
            pointers=(),
            body=[
                Declare("flags", _STATUS, Constant(0), constant=False),
                *(self._in_fixed_point(program) if program.format.fixed else self._in_floats()),
            ],
            result=("flags", _STATUS),
            values={"previous": "level", "level": "level"},
            note=f"Flags sqrt(V) > {a:.6g} sqrt(previous) + {self.real_slack(program):.6g}: the "
            "certificate's bound, with the rounding of V added. For a bound a sqrt(previous) + b, squaring "
            "twice removes the roots: t > 0 and t^2 > previous, where t = (V - a^2 previous - b^2) / (2ab).",
        )

    def _in_floats(self) -> list[Statement]:
        base = Local("base")
        kept = Binary(Constant(self.contraction, "value"), "*", _PREVIOUS)
        t = Binary(Binary(_EXCESS, "-", base), "*", Constant(self.gain, "value"))
        return [
            Declare("value", _EXCESS, Binary(_LEVEL, "-", kept)),
            Declare("value", base, Constant(self.base, "value"), "b^2"),
            Paragraph(),
            If(Binary(_EXCESS, ">", base), [Declare("value", _T, t), _flag_if_above(Binary(_T, "*", _T))]),
        ]

    def _in_fixed_point(self, program: Program) -> list[Statement]:
        contraction, base, cap, high, low, kept = map(
            Local, ("contraction", "base", "cap", "high", "low", "kept")
        )
        fmt, unit = program.format, program.root_scale
        bits, gain = Constant(fmt.bits), Constant(self.gain)
        shortened = Binary(_EXCESS, ">>", Constant(self.before))
        t = (
            Binary(Binary(shortened, "*", gain), ">>", Constant(self.after))
            if self.after
            else Binary(Cast("unsigned", shortened), "*", gain)
        )
        largest_t = (self.cap >> self.before) * int(self.gain) >> self.after
        real_gain = self.gain / 2 ** (self.before + self.after) / unit
        carried: Expression = Binary(WideProduct(low, contraction), ">>", bits)
        rose, excess = Binary(_LEVEL, ">", kept), Binary(_LEVEL, "-", kept)
        if fmt.bits == 32 and self.contraction + self.base < 1 << fmt.bits:
            # The low word carries less than `contraction`, so b^2 is added there, and not in 64 bits.
            carried = Cast("unsigned", Binary(Cast("unsigned", carried), "+", Cast("unsigned", base)))
        elif (int(self.contraction) << fmt.bits) + self.base <= largest_level(fmt):
            rose, excess = (Binary(_LEVEL, symbol, Binary(kept, "+", base)) for symbol in ">-")
        else:  # kept + base could overflow while there is no V yet.
            rose, excess = Binary(rose, "&&", Binary(excess, ">", base)), Binary(excess, "-", base)
        return [
            Declare(
                "unsigned",
                contraction,
                Constant(self.contraction, "unsigned"),
                f"a^2 = {self.real_contraction(fmt):.6g}",
            ),
            Declare("level", base, Constant(self.base, "level"), f"b^2 = {self.base * unit**2:.6g}"),
            Declare(
                "level",
                cap,
                Constant(self.cap, "level"),
                f"{self.cap * unit**2:.6g}: keeps t in {fmt.bits} bits",
            ),
            Declare("unsigned", high, Cast("unsigned", Binary(_PREVIOUS, ">>", bits))),
            Declare("unsigned", low, Cast("unsigned", _PREVIOUS)),
            Declare("level", kept, Binary(WideProduct(high, contraction), "+", carried)),
            Paragraph(),
            If(
                rose,
                [
                    Declare("level", _EXCESS, excess),
                    Declare(
                        "unsigned",
                        _T,
                        Constant(largest_t, "unsigned"),
                        f"{largest_t * unit:.6g}, at the cap",
                        constant=False,
                    ),
                    If(
                        Binary(_EXCESS, "<", cap),
                        [Assign(_T, Cast("unsigned", t), f"1 / (2ab) = {real_gain:.6g}")],
                    ),
                    _flag_if_above(WideProduct(_T, _T)),
                ],
            ),
        ]


def _flag_if_above(square: Expression) -> If:
    return If(Binary(square, ">", _PREVIOUS), [Assign(_STATUS, flag(Flag.ROSE))])
