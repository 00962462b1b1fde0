"""Known answers for the self-test that firmware can call at boot."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model.signals import as_logged, spans, straight
from ..program.elements import to_elements
from ..program.flags import Flag
from ..program.interpreter import Interpreter
from ..program.operations import Number
from ..program.routines import make_routines
from ..program.rows import Command, make_rows
from ..synthesis.simulation import ReferenceLoop
from .record import Record
from .syntax import level_literal, literal

_STEPS = 6
"""Enough to pass through every register and a trip's count, in a few hundred bytes of flash."""
TAKE_OVER_AT = 3


@dataclass(frozen=True)
class KnownStep:
    """As C text. The lowest and highest right answers differ only in floats, which a compiler may fuse."""

    inputs: str
    low: str
    high: str
    level_low: str
    level_high: str
    status: str


def commands(record: Record) -> tuple[list[Number], list[Number]]:
    """(reference, applied). The ramp reaches this set-point in its third step, so its value is tested.

    `applied` is far from the resting input, or taking over would leave the sums much as they were.
    """
    program, controller = record.program, record.controller
    assert controller.tracking is not None
    tracking, tracked = (
        controller.tracking,
        [controller.signals.states[k] for k in controller.layout.integral],
    )
    first = straight(tracked, _readings(record)[0, list(controller.layout.integral)])
    way = np.where(2 * first < np.add(tracking.low, tracking.high), 2.5, -2.5) * tracking.rate
    wanted = as_logged(tracked, np.clip(first + way, tracking.low, tracking.high))
    reference = to_elements(wanted, program.references, program.format)
    applied = [
        max((3 * each.low + each.high) / 4, (each.low + 3 * each.high) / 4, key=lambda u: abs(u - each.point))
        for each in controller.signals.inputs
    ]
    return reference.tolist(), to_elements(np.array(applied), program.outputs, program.format).tolist()


def _readings(record: Record) -> Array:
    """Points inside the region, then one beyond the limits."""
    model, signals = ReferenceLoop(record.controller), record.controller.signals
    count = _STEPS + min(record.monitor.warm_up, _STEPS)
    # Any machine must give the same text again: so no random numbers, and a grid far above float64's
    # rounding.
    x = np.cos(np.outer(np.arange(1, count + 1), np.arange(2, model.n + 2)) * 2.4) @ np.linalg.inv(
        np.linalg.cholesky(record.controller.P)
    )
    x *= (0.8 * np.sqrt(record.certificate.level) * 0.6 ** np.arange(count) / model.size(x))[:, None]
    if (tracking := record.controller.tracking) and tracking.runaway:  # Larger moves would be ignored.
        x /= max(4 * float((np.abs(x[:, : len(signals.states)]) / tracking.runaway.observer.jump).max()), 1)
    edges = np.zeros(count)
    real = np.hstack(
        [
            as_logged(signals.states, x[:, : len(signals.states)] + [s.point for s in signals.states]),
            model.terms(x, edges)[:, : len(signals.measured)],
            *(np.linspace([s.point], [0.9 * s.point + 0.1 * s.high], count) for s in signals.disturbances),
        ]
    )
    grid = spans(signals.sensed) / 2**20
    real = np.rint(real / grid) * grid
    real[-1, 0] = signals.states[0].high + (signals.states[0].high - signals.states[0].low)
    return np.asarray(real)


def known_answers(record: Record) -> list[KnownStep]:
    """A tracking controller gets a set-point first, and takes over at step TAKE_OVER_AT."""
    program, fmt = record.program, record.program.format
    interpreter = Interpreter(make_routines(program, record.monitor))
    rows = to_elements(_readings(record), program.inputs, fmt)
    if program.references:
        rows = make_rows(program, rows, *(np.array(values) for values in commands(record)))
        rows[:, -1] = Command.NONE
        rows[[0, TAKE_OVER_AT], -1] = Command.SET_REFERENCE, Command.TAKE_OVER
    # Past outputs come back as inputs, so with history a fused operation's effect can grow.
    spread = np.array(record.certificate.output_error) * (
        0 if fmt.fixed else 1000 if program.registers or program.curves else 8
    )
    spread /= [each.curve.slopes.min() if each.curve else 1 for each in record.controller.signals.inputs]
    answers = []
    for row in rows.tolist():
        elements, (out, status) = row[: len(program.inputs)], interpreter.step(row)
        level = interpreter.level if fmt.fixed else float(interpreter.level)
        doubt = 0 if fmt.fixed or level > 1e30 else 1e-3 * (level + 1e-3)
        bounds = [
            [value + sign * width if width else value for value, width in zip(out, spread, strict=True)]
            for sign in (-1, 1)
        ]
        inputs, low, high = (", ".join(literal(value, fmt) for value in part) for part in (elements, *bounds))
        answers.append(
            KnownStep(
                inputs,
                low,
                high,
                level_literal(level - doubt, fmt),
                level_literal(level + doubt, fmt),
                " | ".join(f"{record.name.upper()}_{bit.name}" for bit in Flag if status & bit) or "0U",
            )
        )
    return answers
