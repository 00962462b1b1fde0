"""Known answers for the self-test that firmware can call at boot."""

from dataclasses import dataclass

import numpy as np

from ..program.elements import to_elements
from ..program.flags import Flag
from ..program.interpreter import Interpreter
from ..program.routines import Routines
from ..synthesis.simulation import ReferenceLoop
from .record import Record
from .syntax import level_literal, literal

_STEPS = 6


@dataclass(frozen=True)
class Answer:
    """As C text. The lowest and highest right answers differ only in floats, which a compiler may fuse."""

    inputs: str
    low: str
    high: str
    level_low: str
    level_high: str
    status: str


def known_answers(record: Record) -> list[Answer]:
    """Points inside the region, then one beyond the limits."""
    program, fmt = record.program, record.program.format
    model, interpreter = ReferenceLoop(record.controller), Interpreter(Routines(program, record.monitor))
    count = _STEPS + min(record.monitor.warm_up, _STEPS)
    x, edges = model.shell(
        count,
        0.8 * np.sqrt(record.certificate.level) * 0.6 ** np.arange(count),
    )
    signals = record.controller.signals
    real = np.hstack(
        [
            x[:, : len(signals.states)] + [s.point for s in signals.states],
            model.terms(x, edges)[:, : len(signals.measured)],
        ]
    )
    real[-1, 0] = signals.states[0].high + (signals.states[0].high - signals.states[0].low)
    # Past outputs come back as inputs, so with history a fused operation's effect can grow.
    spread = np.array(record.certificate.output_error) * (
        0 if fmt.fixed else 1000 if program.registers else 8
    )
    answers = []
    for elements in to_elements(real, program.inputs, fmt).tolist():
        out, status = interpreter.step(elements)
        level = interpreter.level if fmt.fixed else float(interpreter.level)
        doubt = 0 if fmt.fixed or level > 1e30 else 1e-3 * (level + 1e-3)
        bounds = [
            [value + sign * width if width else value for value, width in zip(out, spread, strict=True)]
            for sign in (-1, 1)
        ]
        inputs, low, high = (", ".join(literal(value, fmt) for value in row) for row in (elements, *bounds))
        answers.append(
            Answer(
                inputs,
                low,
                high,
                level_literal(level - doubt, fmt),
                level_literal(level + doubt, fmt),
                " | ".join(f"{record.name.upper()}_{bit.name}" for bit in Flag if status & bit) or "0U",
            )
        )
    return answers
