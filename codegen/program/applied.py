"""What NAME_set_applied stores. A step has gone by its own outputs, so all that they moved is corrected."""

from dataclasses import replace

from ..arrays import Array
from ..model.controller import Controller
from ..rational import Fraction
from .builder import Builder, Value, weighted
from .numbers import nearest
from .operations import Clamp
from .ports import to_element
from .program import Program, Register

_NONE = Fraction(0)


def with_corrections(
    builder: Builder, controller: Controller, program: Program, registers: list[Register]
) -> list[Register]:
    """With one more for each output. Where `applied` is what the step gave, no bit changes."""
    layout, tracking, fmt = controller.layout, controller.tracking, builder.format
    assert tracking is not None and tracking.runaway is not None
    shortfalls, sent = [], []
    for i, (port, signal) in enumerate(zip(program.outputs, controller.signals.inputs, strict=True), start=1):
        name, applied, scale = f"sent{i}", f"u{i}_applied", Fraction(port.scale)
        builder.analysis.declare(name, port)
        rest = to_element(port, fmt, signal.point)
        sent.append(Register(name, port, f"o{i}", rest, taken_over=applied, corrected=applied))
        difference = [Value(applied, scale), Value(name, -scale)]
        shortfalls.append(builder.shifted_sum(f"unmet{i}", difference, _NONE, scale, 0))
    gains: dict[str, Array] = {f"x{k + 1}": layout.known_rows()[k, layout.u] for k in layout.memory}
    gains |= {f"sum{k + 1}": row for k, row in enumerate(tracking.anti_windup)}
    gains |= {f"prediction{k + 1}": row[layout.u] for k, row in enumerate(tracking.runaway.observer.model)}

    def corrected(register: Register) -> Register:
        name, port, scale = register.name, register.port, Fraction(register.port.scale)
        if name not in gains or not gains[name].any():
            return register
        change = builder.sum(f"{name}_correction", weighted(shortfalls, gains[name]), _NONE, scale)
        values, result = [Value(name, scale), change], f"{name}_corrected"
        if register.guard == (port.low, port.high):
            builder.shifted_sum(result, values, _NONE, scale, 0, stays_wide=register.wide)
        else:
            total = builder.shifted_sum(f"{result}_unlimited", values, _NONE, scale, 0).name
            zero = min(max(nearest(fmt, _NONE), port.low), port.high)
            builder.add(Clamp(result, total, port.low, port.high, zero, scale=port.scale, zero=port.zero))
        return replace(register, corrected=result)

    return [*map(corrected, registers), *sent]
