"""An angle that turns freely: when its reading wraps, all that the controller holds of it moves by a turn.

The law and the monitor then go on as they would on the unwrapped angle. docs/proofs.md, "Angles".
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.controller import Controller
from ..rational import Fraction
from .builder import Builder, Value
from .numbers import nearest
from .operations import Clamp
from .ports import to_element
from .program import FreeAngle, Program, Register

_ONE, _NONE = Fraction(1), Fraction(0)


def free_angles(controller: Controller, program: Program) -> tuple[FreeAngle, ...]:
    states, fmt = controller.signals.states, program.format
    return tuple(
        FreeAngle(state, k, nearest(fmt, Fraction(turn) / Fraction(program.states[state].scale) / 2))
        for k, state in enumerate(controller.layout.integral)
        if (turn := states[state].turn) and states[state].turns_freely
    )


def with_turns(
    builder: Builder, controller: Controller, program: Program, registers: Sequence[Register]
) -> tuple[list[Register], list[str]]:
    """(the registers, each with its value after a wrap; the values that aim each set-point)."""
    fmt, turns, watched = builder.format, [], []
    for angle in program.angles:
        j, k, port = angle.state + 1, angle.reference + 1, program.states[angle.state]
        one, zero, scale = nearest(fmt, _ONE), nearest(fmt, _NONE), Fraction(port.scale)
        way = builder.add(Clamp(f"way{j}", f"wrapped{j}", -one, one, zero))
        turns.append(Value(way, 2 * Fraction(angle.half_turn) * scale))
        target = Value(f"target{k}", scale)
        builder.shifted_sum(f"ahead{k}", [target, Value(f"x{j}", -scale)], _NONE, scale, 0)
        for word, sign in (("up", 1), ("down", -1)):
            name = f"target{k}_{word}"
            moved = builder.shifted_sum(f"{name}_unlimited", [target], sign * turns[-1].scale, scale, 0)
            builder.add(
                Clamp(
                    name,
                    moved.name,
                    port.low,
                    port.high,
                    to_element(port, builder.format, port.zero),
                    None,
                    port.scale,
                    port.zero,
                )
            )
            watched.append(name)
        watched.append(f"ahead{k}")

    turned = []
    for register in registers:
        shares = [_share(builder, controller, register, angle) for angle in program.angles]
        moves = [turn.times(share) for turn, share in zip(turns, shares, strict=True) if share]
        turned.append(replace(register, turned=_moved(builder, register, moves)) if moves else register)
    return turned, watched


def _share(builder: Builder, controller: Controller, register: Register, angle: FreeAngle) -> Fraction:
    """How far a register moves for each unit of the angle: as it would if the loop rested further on."""
    layout, tracking = controller.layout, controller.tracking
    assert tracking is not None
    if register.name.startswith("sum"):  # Its seed has coarser gains than a shift by a whole turn needs.
        k = int(register.name.removeprefix("sum")) - 1
        resting = controller.K @ layout.steady("state")[: layout.n, angle.state]
        integrals = np.linalg.lstsq(controller.K[:, layout.integrators], -resting)[0]
        return Fraction(float(integrals[k] - tracking.feedforward[k, angle.reference]))
    if register.taken_over is None:
        return _NONE
    form, k = builder.analysis.facts[register.taken_over].form, angle.reference + 1
    slopes = (form.get(name, _NONE) for name in (f"x{angle.state + 1}", f"ramp{k}", f"target{k}"))
    return sum(slopes, _NONE) * Fraction(register.port.scale)


def _moved(builder: Builder, register: Register, moves: list[Value]) -> str:
    """A sum keeps its guard. Any other stops at its limits, which is a smaller jump than staying behind."""
    port, name, scale = register.port, f"{register.name}_turned", Fraction(register.port.scale)
    values = [Value(register.name, scale), *moves]
    if register.wide:
        return builder.shifted_sum(name, values, _NONE, scale, 0, stays_wide=True).name
    moved = builder.shifted_sum(f"{name}_unlimited", values, _NONE, scale, 0).name
    return builder.add(
        Clamp(
            name,
            moved,
            port.low,
            port.high,
            to_element(port, builder.format, port.zero),
            None,
            port.scale,
            port.zero,
        )
    )
