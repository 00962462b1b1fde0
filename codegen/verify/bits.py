"""Compare what compiled C gives with what it should give, bit for bit."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from ..emit.record import Record
from ..errors import CheckError
from ..program.elements import Elements
from ..program.interpreter import Interpreter
from ..program.routines import make_routines
from .host import Library, Steps

ADVICE = "build again, and leave the generated files unedited. If it persists, try another compiler (CC)."


def run_all(
    library: Library, sequences: Sequence[Elements], applied: Sequence[Elements] | None = None
) -> Steps:
    """Each sequence on a fresh instance, end to end. `applied` is as for `Library.run`, one a sequence."""
    runs = [library.run(rows, applied=held) for rows, held in zip_longest(sequences, applied or ())]
    return Steps(
        *(np.concatenate([getattr(run, key) for run in runs]) for key in ("outputs", "status", "levels"))
    )


def interpret_all(record: Record, sequences: Sequence[Elements], like: Steps) -> Steps:
    rows, interpreter = [], Interpreter(make_routines(record.program, record.monitor))
    for sequence in sequences:
        interpreter.reset()
        rows += [(*interpreter.step(row), interpreter.level) for row in sequence.tolist()]
    outputs, status, levels = zip(*rows, strict=True)
    return Steps(
        np.array(outputs, like.outputs.dtype),
        np.array(status, np.uint32),
        np.array(levels, like.levels.dtype),
    )


def require_same(got: Steps, wanted: Steps, sequences: Sequence[Elements], who: str, other: str) -> None:
    for what, mine, theirs in (
        ("out", got.outputs, wanted.outputs),
        ("V", got.levels, wanted.levels),
        ("the status", got.status, wanted.status),
    ):
        if (wrong := np.flatnonzero(differing(mine, theirs))).size:
            step = wrong[0]
            raise CheckError(
                f"{who} differs from {other} in {len(wrong)} of {len(mine)} steps. For in = "
                f"{np.concatenate(sequences)[step].tolist()}, {what} is {mine[step].tolist()}, not "
                f"{theirs[step].tolist()}.",
                ADVICE,
            )


def differing(a: Elements, b: Elements) -> Elements:
    """For each row. Processors disagree on the bits of a NaN, so all NaNs count as one."""
    bits = f"u{a.dtype.itemsize}"
    return np.asarray(
        ((a.view(bits) != b.view(bits)) & ~(np.isnan(a) & np.isnan(b))).reshape(len(a), -1).any(axis=1)
    )
