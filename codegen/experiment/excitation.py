"""The test signal: a sum of three random levels, each held for its own count of samples."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

Holds = tuple[int, int, int]
"""In samples, fast to slow. Each is a power of 2."""

DEFAULT_HOLDS: Holds = (2, 8, 32)
"""A period is usually a tenth or so of the plant's time constant. These lie on both sides of that."""
LEAST_LEVEL = 1 << 12
"""A level's size is from this to twice this: no band falls silent, and the input takes many values."""
FULL_SUM = 3 * 2 * LEAST_LEVEL
"""The sum that stands for the amplitude."""


@dataclass(frozen=True)
class Gains:
    """How the C scales the signal where it steers its size. `full` is the whole amplitude."""

    first: int
    full: int = 4096
    least: int = 16
    """A plant that goes past its limits at a hundredth of its input's range is still tested within them."""
    review: int = 16
    """Samples between changes: two of the middle holds, so that a change can show before the next."""


FROM_NOTHING = Gains(first=Gains.least)
FROM_A_LOG = Gains(first=Gains.full // 4)


def seeds(count: int, *sources: object) -> tuple[int, ...]:
    """A start for each input's generator. Hashing keeps near seeds apart; xorshift can't start from 0."""
    digests = (hashlib.sha256(repr((index, *sources)).encode()).digest() for index in range(count))
    return tuple(int.from_bytes(digest[:4], "big") or 1 for digest in digests)


def unit_signal(seed: int, holds: Sequence[int], samples: int) -> Array:
    """One run from the start, at an amplitude of 1."""
    bits, levels, sums = seed, [0] * len(holds), []
    for sample in range(samples):
        for band, hold in enumerate(holds):
            if sample % hold == 0:
                bits ^= (bits << 13) & 0xFFFFFFFF
                bits ^= bits >> 17
                bits ^= (bits << 5) & 0xFFFFFFFF
                levels[band] = (LEAST_LEVEL + bits % LEAST_LEVEL) * (-1 if bits >> 31 else 1)
        sums.append(sum(levels))
    return np.array([total / FULL_SUM for total in sums])
