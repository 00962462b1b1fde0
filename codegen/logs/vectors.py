"""Nested arrays -> named vectors. A matrix `x` gives `x1`, `x2`, ..., and a struct `s` gives `s.field`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = tuple[str, NDArray[Any]]

_NAME_FIELDS = ("name", "label")


def vectors_in(name: str, value: Any) -> Iterator[Vector]:
    if isinstance(value, Mapping):
        for key, member in value.items():
            yield from vectors_in(f"{name}.{key}" if name else key, member)
    elif isinstance(value, list) and value and all(isinstance(member, Mapping) for member in value):
        yield from _struct_array(name, value)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        for key in value.dtype.names:
            yield from vectors_in(key, value[key])
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        array = value.squeeze()
        if array.ndim == 1:
            yield name, array
        elif array.ndim == 2:
            for number, vector in enumerate(array.T if array.shape[0] >= array.shape[1] else array, start=1):
                yield f"{name}{number}" if name else "", vector


def _struct_array(name: str, structs: Sequence[Mapping[str, Any]]) -> Iterator[Vector]:
    """Either a struct for each signal, which may hold its name, or a struct of numbers for each sample."""
    signals = [list(vectors_in(f"{name}({k})", struct)) for k, struct in enumerate(structs, start=1)]
    if not any(signals):
        for key in structs[0]:
            if all(isinstance(struct.get(key), int | float) for struct in structs):
                yield from vectors_in(f"{name}.{key}", np.array([struct[key] for struct in structs]))
    for struct, vectors in zip(structs, signals, strict=True):
        labels = [
            text for key, text in struct.items() if key.lower() in _NAME_FIELDS and isinstance(text, str)
        ]
        yield from [(labels[0], vectors[0][1])] if labels and len(vectors) == 1 else vectors
