"""The arrays of `from_arrays` -> Recording. Masks and the labels of the rows say where runs end."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..spec.model import Spec
from .arguments import Samples, as_count, as_list
from .recording import Recording
from .table import Mask
from .timing import PERIOD_TOLERANCE, is_regular

_BY_POSITION = "or pass .to_numpy() of each, to take the rows as they stand."


def stack(spec: Spec, arrays: Mapping[str, Samples], starts: Sequence[int], period: float) -> Recording:
    """`arrays` are by the name of their argument, in the order of `spec.columns`."""
    counts = {argument: len(samples.values) for argument, samples in arrays.items()}
    count = counts["states"]
    if set(counts.values()) != {count}:
        raise InputError(
            f"the arrays differ in their numbers of rows: {counts}.", "give each one row a sample."
        )
    firsts = [as_count(f"starts[{k}]", row) for k, row in enumerate(as_list("starts", starts, "rows"))]
    if firsts[:1] != [0] or max(firsts) >= count or (np.diff(firsts) <= 0).any():
        raise InputError(f"starts must rise from 0, and stay below the number of rows, {count}.")
    begins = np.zeros(count, dtype=bool)
    begins[firsts] = True
    warnings = []

    index = _shared_index(arrays)
    _check_derivative_labels(arrays)
    if index is not None and not spec.continuous:
        jumps = np.flatnonzero(_jumps(index, begins[1:], period)) + 1
        begins[jumps] = True
        if len(jumps):
            warnings.append(
                f"split the run at {len(jumps)} jump(s) in the index, first at {index[jumps[0]]}."
            )
    masked = np.any([samples.masked for samples in arrays.values()], axis=0)
    if masked.all():
        raise InputError("every row has a masked value.", "unmask the rows to design from.")
    if masked.any():
        begins[1:] |= masked[:-1]
        warnings.append(
            f"left out {masked.sum()} masked row(s), first [{masked.argmax()}], and split the run."
        )

    values = np.hstack([samples.values for samples in arrays.values()])[~masked]
    if len(spec.columns) != values.shape[1]:
        raise InputError(
            "nonlinearity.measured names columns that don't exist.", "pass them as the argument `measured`."
        )
    return Recording(
        names=tuple(map(str, spec.columns)),
        values=values,
        rounding=np.zeros(values.shape[1]),
        starts=np.flatnonzero(begins[~masked]),
        period=period,
        lines=np.flatnonzero(~masked) + 1,
        warnings=tuple(warnings),
    )


def _check_derivative_labels(arrays: Mapping[str, Samples]) -> None:
    states, slopes = arrays["states"].labels, arrays.get("derivatives", arrays["states"]).labels
    if slopes != states and len(slopes) == len(states) and set(slopes) == set(states):
        raise InputError(
            f"derivatives has the columns {list(slopes)}, and states has {list(states)}.",
            "put them in the same order.",
        )


def _shared_index(arrays: Mapping[str, Samples]) -> Any:
    """Rows with different labels are not one sample. None where no argument labels its rows."""
    indexed = [(argument, samples.index) for argument, samples in arrays.items() if samples.index is not None]
    for argument, index in indexed[1:]:
        first, reference = indexed[0]
        if not index.equals(reference):
            row = next((k for k, (a, b) in enumerate(zip(index, reference, strict=True)) if a != b), 0)
            raise InputError(
                f"the indexes differ: row {row} of {argument} is labelled {index[row]}, and that of "
                f"{first} {reference[row]}.",
                f"align them, {_BY_POSITION}",
            )
    return indexed[0][1] if indexed else None


def _jumps(index: Any, declared: Mask, period: float) -> Mask:
    """The steps, beside those `declared`, at which an index skips, goes back or changes an outer level."""
    *outer, inner = (index.get_level_values(level) for level in range(index.nlevels))
    jumps = np.zeros(len(declared), dtype=bool)
    for level in outer:
        jumps |= np.asarray(level[1:] != level[:-1])
    timed, within = inner.dtype.kind in "mM", ~jumps & ~declared
    if (timed or inner.dtype.kind in "iuf") and within.any():
        ticks = np.asarray((inner - inner[0]).total_seconds() if timed else inner, dtype=np.float64)
        steps = np.diff(ticks)
        typical = float(np.quantile(steps[within], 0.5, method="higher"))
        regular = is_regular(steps, typical) & (steps > 0)
        if regular[within].mean() < 0.5:
            raise InputError(
                "the index doesn't rise in even steps.", f"sort the rows by time, {_BY_POSITION}"
            )
        mean = steps[regular & within].mean()
        if timed and abs(mean - period) > PERIOD_TOLERANCE * period:
            raise InputError(
                f"the index shows a period of {mean:.4g} s, but period is {period:g} s.",
                f"correct period, {_BY_POSITION}",
            )
        jumps |= ~regular
    return jumps & ~declared
