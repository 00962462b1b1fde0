"""Check the arguments of the Python interface. An error names the argument, and the row if it has rows.

pandas is never imported: its objects are known by their `index` and `columns`.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from operator import length_hint
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .limits import MAX_VALUE
from .table import Mask

_ONE_ROW = "give a table of finite numbers, with one row a sample."


@dataclass(frozen=True)
class Samples:
    """An argument with one row a sample."""

    values: Array
    masked: Mask
    """One a row: whether any of its values is masked."""
    labels: tuple[Any, ...]
    """One a column; None where it has none."""
    index: Any
    """The labels of the rows, as pandas holds them, or None."""


def wrong_type(argument: str, value: object, wanted: str) -> InputError:
    return InputError(f"{argument} is {value!r:.60}, of type {type(value).__name__}.", f"pass {wanted}.")


def as_path(argument: str, value: object) -> Path:
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text:
        raise wrong_type(argument, value, "a path, as a str or a Path")
    return Path(text)


def as_name(argument: str, value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise wrong_type(argument, value, "a str")


def as_count(argument: str, value: Any) -> int:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real) or value < 0 or value % 1:
        raise wrong_type(argument, value, "a whole number, 0 or more")
    return int(float(value))


def as_list(argument: str, value: Any, wanted: str) -> list[Any]:
    if isinstance(value, str | bytes | Mapping) or not np.iterable(value):
        raise wrong_type(argument, value, f"a list of {wanted}")
    return list(value)


def as_toml(argument: str, value: Any) -> Any:
    """As TOML would give it: lists for arrays and tuples, and Python's numbers for NumPy's."""
    if isinstance(value, dict):
        return {key: as_toml(f"{argument}.{key}", item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "mM":
            raise wrong_type(argument, value, "plain numbers, with times in seconds")
        return value.tolist()
    return [as_toml(argument, item) for item in value] if isinstance(value, list | tuple) else value


def as_samples(argument: str, given: Any) -> Samples:
    values, mask = _numbers(argument, given)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"{argument} has the shape {values.shape}.", _ONE_ROW)
    values = values.reshape(len(values), -1)
    masked = np.asarray(mask.reshape(values.shape).any(axis=1))
    if (bad := ~(np.abs(values) <= MAX_VALUE) & ~masked[:, None]).any():
        raise InputError(
            f"{argument}[{bad.any(axis=1).argmax()}] holds {values[bad][0]}.",
            "give finite numbers, or leave such rows out with numpy.ma.masked_invalid.",
        )
    if not _is_pandas(given):
        return Samples(values, masked, (None,) * values.shape[1], None)
    return Samples(values, masked, tuple(given.columns) if given.ndim == 2 else (given.name,), given.index)


def as_vector(argument: str, given: Any, labels: Sequence[Sequence[Any]] = ()) -> Array:
    """One sample. Where it has labels, they pick its values: `labels` holds the sets that it may use.

    With no such set, there is nothing that a label could contradict, and position decides.
    """
    if _is_pandas(given) and given.ndim == 2 and len(given) == 1:
        given = given.iloc[0]
    if _is_pandas(given) or isinstance(given, Mapping):
        keys = list(given.keys())
        fitting = next((names for names in labels if all(keys.count(name) == 1 for name in names)), None)
        if fitting is not None:
            given = [given[name] for name in fitting]
        elif labels and keys != list(range(len(keys))):
            raise InputError(
                f"{argument} has the labels {keys!r:.200}, and needs {list(labels[0])}.",
                "correct the labels, or pass a plain array in that order.",
            )
    values, mask = _numbers(argument, given)
    if mask.any():
        raise InputError(
            f"{argument}[{mask.argmax()}] is masked.", "give every value, or NaN for a sensor that failed."
        )
    return values.ravel()


def _is_pandas(value: object) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "index")


def _numbers(argument: str, given: Any) -> tuple[Array, Mask]:
    """The values, and which of them are masked."""
    if isinstance(given, list | tuple) and given and all(_is_pandas(row) for row in given):
        given = [as_vector(f"{argument}[{k}]", row, [list(given[0].keys())]) for k, row in enumerate(given)]
    try:
        array = np.asanyarray(given.to_numpy() if _is_pandas(given) else given)
    except (TypeError, ValueError):
        raise _ragged(argument, given) from None
    mask = np.ma.getmaskarray(array)
    if isinstance(given, list | tuple) and any(map(np.ma.isMaskedArray, given)):
        mask = np.array([np.ma.getmaskarray(row) for row in given])
    if array.dtype.kind not in "biuf":
        for place, item in np.ndenumerate(array):
            if array.dtype.names or not (mask[place] or _is_number(item)):
                where = f"{argument}[{place[0]}] holds" if place else f"{argument} is"
                raise InputError(f"{where} {item!r:.60}, which is no real number.", _ONE_ROW)
        array = np.where(mask, 0, array)
    return np.array(array, dtype=np.float64), mask


def _is_number(item: Any) -> bool:
    """Text that spells a number counts, as the csv module gives its rows so."""
    if isinstance(item, np.complexfloating | np.datetime64 | np.timedelta64):
        return False
    try:
        float(item)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _ragged(argument: str, rows: Any) -> InputError:
    sizes = [length_hint(row, -1) for row in rows] if isinstance(rows, list | tuple) else []
    odd = next((k for k, size in enumerate(sizes) if size != sizes[0]), None)
    if odd is None:
        return InputError(f"{argument} is no array of numbers.", _ONE_ROW)
    return InputError(f"{argument}[{odd}] has another length than {argument}[0].", _ONE_ROW)
