"""The push against dry friction. It is added after the law's clamp, and x never sees it."""

from dataclasses import replace

from ..model.motion import Compensation
from ..rational import Fraction
from .builder import Builder, Value
from .numbers import at_least, nearest
from .operations import Clamp
from .ports import to_element
from .program import Program

_ONE, _NONE = Fraction(1), Fraction(0)


class FrictionLowering:
    """`summed` is what the sum gets beside the error. `speed` is the set-point's, if that is fed forward."""

    def __init__(
        self, builder: Builder, wanted: Compensation, program: Program, state: int, speed: Value | None
    ) -> None:
        self.builder, self.wanted, self.port = builder, wanted, program.outputs[wanted.input]
        k, unit = wanted.output + 1, Fraction(program.states[state].scale)
        self.unit, creep = unit, Fraction(wanted.creep)
        error = self._sum(f"miss{k}", [Value(f"ramp{k}", unit), Value(f"x{state + 1}", -unit)])
        self.ignored = self._clamp(f"ignored{k}", error, wanted.band)
        beyond, self.summed = [error, self.ignored.times(-_ONE)], [self.ignored.times(-_ONE)]
        if speed:
            beyond.append(builder.sum(f"foreseen{k}", [speed.times(Fraction(wanted.horizon))], _NONE, unit))
            self.summed += [self._clamp(f"leading{k}", beyond[-1], wanted.width).times(-creep)] * bool(creep)
        self.beyond = self._clamp(f"beyond{k}", self._sum(f"beyond{k}_unlimited", beyond), wanted.width)
        self.summed += [self.beyond.times(creep)] * bool(creep)

    def _sum(self, name: str, values: list[Value]) -> Value:
        return self.builder.shifted_sum(name, values, _NONE, self.unit, 0)

    def _clamp(self, name: str, value: Value, size: float) -> Value:
        fmt = self.builder.format
        edge = at_least(fmt, Fraction(size) / self.unit)
        clamp = Clamp(name, value.name, -edge, edge, nearest(fmt, _NONE), scale=float(self.unit))
        return Value(self.builder.add(clamp), self.unit)

    def push(self, point: float) -> Compensation:
        """Adds `pushed`, the output with its push. Returns the constants as they are held."""
        builder, port, i = self.builder, self.port, self.wanted.input + 1
        band, width = (builder.range(each.name).high * self.unit for each in (self.ignored, self.beyond))
        scale, rest = Fraction(port.scale), to_element(port, builder.format, point)
        push = builder.sum(f"push{i}", [self.beyond.times(Fraction(self.wanted.push) / width)], _NONE, scale)
        total = builder.shifted_sum(f"pushed{i}_unlimited", [Value(f"o{i}", scale), push], _NONE, scale, 0)
        builder.add(
            Clamp(f"pushed{i}", total.name, port.low, port.high, rest, scale=port.scale, zero=port.zero)
        )
        held = builder.weights(push.name).get(self.beyond.name, _NONE) * width / self.unit
        return replace(self.wanted, push=float(held), band=float(band), width=float(width))
