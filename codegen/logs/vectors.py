"""Nested arrays -> named vectors. A matrix `x` gives `x1`, `x2`, ..., and a struct `s` gives `s.field`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = tuple[str, NDArray[Any]]


def vectors_in(name: str, value: Any) -> Iterator[Vector]:
    if isinstance(value, Mapping):
        for key, member in value.items():
            yield from vectors_in(f"{name}.{key}" if name else key, member)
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
