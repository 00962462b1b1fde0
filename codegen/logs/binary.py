"""NumPy and MATLAB files -> Table. Each vector is a column."""

import io
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from itertools import islice
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..spec.log import Column, LogFormat
from .limits import MAX_COLUMNS, MAX_ROWS, MAX_VALUE, ZIP, check_archive, check_size
from .matlab import HDF5_MATLAB, matlab_vectors
from .table import Heading, Series, Table, blamed, given_names, past_the_end
from .timing import is_counter_name
from .vectors import Vector, vectors_in

BinaryKind = Literal["NumPy", "MATLAB"]
_SAVERS = {"NumPy": "numpy.savez", "MATLAB": "save(..., '-v7')"}


def read_binary(
    content: bytes, file: str, kind: BinaryKind, options: LogFormat, wanted: Sequence[Column] | None
) -> Table:
    vectors = _load(content, file, kind)
    check_size(file, len(vectors), MAX_COLUMNS, "columns")
    if not vectors:
        raise InputError(f"{file}: it holds no array of real numbers.", "save one vector for each signal.")
    heading = Heading(file, tuple(name for name, _ in vectors))
    if options.columns:
        heading = given_names(file, options.columns, len(vectors))
    sizes = [len(vector) for _, vector in vectors]
    longest = [i for i, size in enumerate(sizes) if size >= max(sizes) - 1]
    indices = longest if wanted is None else list(map(heading.find, wanted))
    length = _common_length(heading, {i: sizes[i] for i in indices})
    indices += [i for i, name in enumerate(heading.names) if is_counter_name(name) and sizes[i] == length]
    first, last = options.rows or (1, length)
    if first > length:
        raise past_the_end(file, length, "rows", first)
    window = slice(first - 1, min(last, length))
    return Table(
        heading=heading,
        series={i: _series(vectors[i][1], length, window) for i in indices},
        lines=np.arange(1, length + 1)[window],
        form=f"{kind} arrays",
    )


def _load(content: bytes, file: str, kind: BinaryKind) -> list[Vector]:
    if content.startswith(HDF5_MATLAB) and not find_spec("h5py"):
        raise InputError(
            f"{file}: it was saved with MATLAB's -v7.3, which takes the package h5py to read.",
            f"run `pip install h5py` (luregen's extra `matlab`), or save it with {_SAVERS[kind]}.",
        )
    advice = f"save plain arrays of numbers with {_SAVERS[kind]}."
    with blamed(f"{file}: it can't be read as a {kind} file", advice, Exception):  # Damage raises any kind.
        return matlab_vectors(content) if kind == "MATLAB" else _numpy_vectors(content, file)


def _numpy_vectors(content: bytes, file: str) -> list[Vector]:
    """Passes over arrays of Python objects, as loading one would run code from the file."""
    if not content.startswith(ZIP):
        return list(islice(vectors_in("", np.load(io.BytesIO(content), allow_pickle=False)), MAX_COLUMNS + 1))
    check_archive(file, content)
    archive, arrays = np.load(io.BytesIO(content), allow_pickle=False), {}
    for name in archive:
        try:
            arrays[name] = archive[name]
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
    return list(islice(vectors_in("", arrays), MAX_COLUMNS + 1))


def _common_length(heading: Heading, sizes: Mapping[int, int]) -> int:
    """A vector may be one short, as a simulation has one more state than it has inputs."""
    short, long = min(sizes, key=sizes.__getitem__), max(sizes, key=sizes.__getitem__)
    if sizes[long] - sizes[short] > 1:
        raise InputError(
            f"{heading.file}: {heading.label(long)!r} has {sizes[long]} values, but "
            f"{heading.label(short)!r} has {sizes[short]}.",
            "save signals that were sampled together, one value of each a period.",
        )
    check_size(heading.file, sizes[long], MAX_ROWS, "rows")
    return sizes[long]


def _series(vector: NDArray[Any], length: int, window: slice) -> Series:
    values = np.full(length, np.nan)
    with np.errstate(all="ignore"):
        values[: len(vector)] = vector
    values[~(np.abs(values) <= MAX_VALUE)] = np.nan
    return Series(values[window], stored=vector.dtype)
