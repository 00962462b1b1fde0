"""A row of a test sequence: the elements of `in`, and for a tracking controller what to call before the step.

Such a row is [in, reference, applied, command]. templates/harness/command.h reads it in C.
"""

from enum import IntEnum

import numpy as np

from .elements import Elements
from .program import Program


class Command(IntEnum):
    NONE = 0
    SET_REFERENCE = 1
    TAKE_OVER = 2
    BOTH = 3
    SET_APPLIED = 4
    """Of the step before, so it is called first. It may be added to the others."""


def row_width(program: Program) -> int:
    commands = len(program.references) + len(program.outputs) + 1 if program.references else 0
    return len(program.inputs) + commands


def make_rows(
    program: Program, inputs: Elements, reference: Elements | None = None, applied: Elements | None = None
) -> Elements:
    """Each row calls NAME_set_reference if there is a `reference`, and NAME_take_over if there is an
    `applied`.
    """
    rows = np.zeros((len(inputs), row_width(program)), program.format.dtype)
    given, set_points, outputs = split_rows(program, rows)
    given[:] = inputs
    for part, values, command in (
        (set_points, reference, Command.SET_REFERENCE),
        (outputs, applied, Command.TAKE_OVER),
    ):
        if values is not None:
            part[:] = values
            rows[:, -1] += command.value
    return rows


def split_rows(program: Program, rows: Elements) -> tuple[Elements, Elements, Elements]:
    """Views of (in, reference, applied)."""
    first, second = len(program.inputs), len(program.inputs) + len(program.references)
    return rows[..., :first], rows[..., first:second], rows[..., second:-1]
