"""The signals of a controller, and its linear rows. Every stage asks this module for both.

    x = [measured; remembered; integral]        psi = [x; v; u; 1]

    x+ = Theta psi + from_reference r + from_excess (sat(u) - u)

The rows of Theta for the measured block belong to the plant, and are fitted. The rest are the
controller's own, and are known: docs/proofs.md, (2), (3) and (21).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from ..arrays import Array

Role = Literal["state", "input", "term"]
"""The signals y, u and v. x can remember any of them."""
ROLES: tuple[Role, ...] = get_args(Role)


@dataclass(frozen=True)
class Lag:
    """One stage in a signal's chain: `w+ = pole w + (1 - pole) (the stage before)`.

    Stage 1 follows the signal itself. With a pole of 0 all along, stage k is the signal k periods ago.
    """

    source: Role
    index: int
    stage: int
    pole: float = 0.0


@dataclass(frozen=True)
class Layout:
    measured: int
    """The logged states, y(t)."""
    m: int
    """The inputs."""
    channels: int
    """The size of v(t)."""
    remembered: tuple[Lag, ...] = ()
    """Each after the stage that it follows."""
    integral: tuple[int, ...] = ()
    """For each integrator, the logged state whose error it sums: `xi+ = xi + r - y`."""
    term_lags: int = 0
    """v also holds f of this many past y, which the plant feels and the law doesn't use."""

    @staticmethod
    def with_history(measured: int, m: int, channels: int, history: int, term_lags: int = 0) -> "Layout":
        """x = [y(t), ..., y(t-h), u(t-1), ..., u(t-h)]."""
        groups: tuple[tuple[Role, int], ...] = (("state", measured), ("input", m))
        lags = tuple(
            Lag(source, index, stage)
            for source, count in groups
            for stage in range(1, history + 1)
            for index in range(count)
        )
        return Layout(measured, m, channels, lags, term_lags=term_lags)

    @property
    def n(self) -> int:
        return self.measured + len(self.remembered) + len(self.integral)

    @property
    def q(self) -> int:
        """The size of v, with its lags."""
        return self.channels * (self.term_lags + 1)

    @property
    def has_state(self) -> bool:
        """Whether the law needs more than the present sample."""
        return self.n > self.measured

    @property
    def is_filtered(self) -> bool:
        return self.pole > 0

    @property
    def pole(self) -> float:
        """Of the slowest filter."""
        return max((lag.pole for lag in self.remembered), key=abs, default=0.0)

    @property
    def depth(self) -> int:
        """The length of the longest chain: without a filter, the periods after which x holds no guess."""
        return max((lag.stage for lag in self.remembered), default=0)

    # Columns of psi

    @property
    def memory(self) -> list[int]:
        return list(range(self.measured, self.measured + len(self.remembered)))

    @property
    def integrators(self) -> list[int]:
        return list(range(self.n - len(self.integral), self.n))

    @property
    def v(self) -> list[int]:
        return list(range(self.n, self.n + self.q))

    @property
    def u(self) -> list[int]:
        return list(range(self.n + self.q, self.one))

    @property
    def one(self) -> int:
        return self.n + self.q + self.m

    def present(self, role: Role) -> list[int]:
        """The columns of those signals themselves."""
        return {"state": list(range(self.measured)), "input": self.u, "term": self.v[: self.channels]}[role]

    @property
    def signals(self) -> list[tuple[Role, int]]:
        return [(role, index) for role in ROLES for index in range(len(self.present(role)))]

    @cached_property
    def _columns(self) -> dict[tuple[Role, int, int], int]:
        columns = {(role, index, 0): self.present(role)[index] for role, index in self.signals}
        lags = zip(self.remembered, self.memory, strict=True)
        return columns | {(lag.source, lag.index, lag.stage): column for lag, column in lags}

    def column(self, source: Role, index: int, stage: int = 0) -> int:
        """Stage 0 is the signal itself."""
        return self._columns[source, index, stage]

    def feeder(self, lag: Lag) -> int:
        """The column that this stage follows."""
        return self.column(lag.source, lag.index, lag.stage - 1)

    def poles(self, role: Role, index: int) -> list[float]:
        """Of that signal's chain, stage by stage."""
        return [lag.pole for lag in self.remembered if (lag.source, lag.index) == (role, index)]

    def memory_of(self, source: Role) -> list[int]:
        return [k for k, lag in zip(self.memory, self.remembered, strict=True) if lag.source == source]

    def steady(self, source: Role) -> Array:
        """(size of psi, signals): psi while those signals stay at 1. Every chain has a gain of 1 at rest."""
        count = len(self.present(source))
        matrix = np.zeros((self.one + 1, count))
        for (kind, index, _), column in self._columns.items():
            if kind == source:
                matrix[column, index] = 1
        if source == "term":
            matrix[self.v] = np.tile(np.eye(count), (self.term_lags + 1, 1))
        return matrix

    def gaps(self) -> list[tuple[int, int | None]]:
        """Pairs of columns of x that are equal whenever the loop is at rest, whatever its load.

        None stands for the set-point of that state's integrator.
        """
        stages = [(k, self.feeder(lag)) for k, lag in zip(self.memory, self.remembered, strict=True)]
        return [*((state, None) for state in self.integral), *((k, fed) for k, fed in stages if fed < self.n)]

    def known_rows(self) -> Array:
        """Theta, with zeros in the plant's rows."""
        theta = np.zeros((self.n, self.one + 1))
        for row, lag in zip(self.memory, self.remembered, strict=True):
            theta[row, [row, self.feeder(lag)]] = lag.pole, 1 - lag.pole
        for row, state in zip(self.integrators, self.integral, strict=True):
            theta[row, [row, state]] = 1, -1
        return theta

    @property
    def from_reference(self) -> Array:
        """(n, tracked outputs): each integrator adds its reference."""
        return np.eye(self.n)[:, self.integrators]

    def from_excess(self, anti_windup: Array) -> Array:
        """(n, inputs): the integrators give back a share of what the clamps cut off."""
        return np.asarray(self.from_reference @ anti_windup)

    def past_states(self) -> list[Array]:
        """For v(t), v(t-1), ...: the matrix that picks that period's y out of x."""
        return [
            np.eye(self.n)[[self.column("state", index, lag) for index in range(self.measured)]]
            for lag in range(self.term_lags + 1)
        ]
