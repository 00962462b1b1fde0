"""NumPy and MATLAB files -> Table. Each vector is a column, and a matrix `x` gives `x1`, `x2`, ..."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..spec.log import Column, LogFormat
from .limits import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, MAX_VALUE, check_size
from .table import Heading, Series, Table, given_names

BinaryKind = Literal["NumPy", "MATLAB"]


def read_binary(
    stream: BinaryIO, file: str, kind: BinaryKind, options: LogFormat, wanted: Sequence[Column] | None
) -> Table:
    vectors: list[tuple[str, NDArray[Any]]] = []
    for vector in _vectors("", _load(stream, file, kind)):
        vectors.append(vector)
        check_size(file, len(vectors), MAX_COLUMNS, "columns")
    if not vectors:
        raise InputError(f"{file}: it holds no array of real numbers.", "save one vector for each signal.")
    heading = Heading(file, tuple(name for name, _ in vectors))
    if options.columns:
        heading = given_names(file, options.columns, len(vectors))
    sizes = [len(vector) for _, vector in vectors]
    if wanted is None:
        indices = [i for i, size in enumerate(sizes) if size >= max(sizes) - 1]
    else:
        indices = [heading.find(column) for column in wanted]
    length = _common_length(heading, {i: sizes[i] for i in indices})
    first, last = options.rows or (1, length)
    if first > length:
        raise InputError(
            f"{file}: it has {length} rows, and log.rows begins at {first}.", "correct log.rows."
        )
    window = slice(first - 1, min(last, length))
    return Table(
        heading=heading,
        series={i: _series(vectors[i][1], length, window) for i in indices},
        lines=np.arange(1, length + 1)[window],
        form=f"{kind} arrays",
    )


def _load(stream: BinaryIO, file: str, kind: BinaryKind) -> Any:
    try:
        if kind == "MATLAB":
            from scipy.io import loadmat

            variables = loadmat(stream, simplify_cells=True)  # type: ignore[arg-type]
            return {name: value for name, value in variables.items() if not name.startswith("__")}
        if zipfile.is_zipfile(stream):
            members = zipfile.ZipFile(stream).infolist()
            check_size(file, sum(member.file_size for member in members), MAX_BYTES, "bytes when unpacked")
        stream.seek(0)
        loaded = np.load(stream, allow_pickle=False)
        return loaded if isinstance(loaded, np.ndarray) else _arrays(loaded)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(
            f"{file}: this variant of the {kind} format can't be read.",
            "save it with save(..., '-v7')." if kind == "MATLAB" else "save it with numpy.savez.",
        ) from None
    except Exception as error:  # Both libraries raise many kinds of error on a damaged file.
        raise InputError(
            f"{file}: it can't be read as a {kind} file: {error}.",
            "save it again, with plain arrays of numbers.",
        ) from None


def _arrays(archive: Mapping[str, Any]) -> dict[str, Any]:
    """Passes over arrays of Python objects, as loading one would run code from the file."""
    arrays = {}
    for name in archive:
        try:
            arrays[name] = archive[name]
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
    return arrays


def _vectors(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, Mapping):
        for key, member in value.items():
            yield from _vectors(f"{name}.{key}" if name else key, member)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        for key in value.dtype.names:
            yield from _vectors(key, value[key])
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        array = value.squeeze()
        if array.ndim == 1:
            yield name, array
        elif array.ndim == 2:
            for number, vector in enumerate(array.T if array.shape[0] >= array.shape[1] else array, start=1):
                yield f"{name}{number}" if name else "", vector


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
