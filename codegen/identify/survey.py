"""What a log shows, whatever history the spec gives. `build` and `inspect` share it, and each part is
worked out once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices
from ..logs.experiment import Experiment
from ..model.curves import StaticCurve
from .corrections import Corrections, find_corrections
from .feedback import Excitation, closed_loop_excitation
from .lost_sign import find_lost_sign
from .omitted import InputInnovations
from .reach import shows_an_effect
from .samples import Predictor, logged_signals
from .selection import Scored, residual_floor
from .structure import Structure

_MAX_VALUES = 1_000_000
"""Rows times signals. A longer log is judged on its liveliest part, which bounds time and memory."""
_PLAUSIBLE = 0.01
"""The chance, under noise alone, above which a residual is taken to hold no dynamics."""
_ON_A_GRID = 0.05
"""Of the gaps between a sensor's values. By chance, next to none are as small as the smallest."""
_NO_EFFECT = 0.05
"""Of an input's largest effect in one period. Anything less is no more than a fit's error."""


@dataclass(frozen=True)
class Survey:
    experiment: Experiment
    curves: tuple[StaticCurve | None, ...] = ()
    """For each state, then each input, where the log shows the plant to be bent."""
    as_logged: "Survey | None" = None
    """The one that it was straightened from."""

    @cached_property
    def excerpt(self) -> Experiment:
        signals = len(logged_signals(self.experiment.excerpt(1))[0].signals)
        return self.experiment.excerpt(_MAX_VALUES // max(signals, 10))

    @cached_property
    def _search(self) -> tuple[Corrections, list[Scored]]:
        return find_corrections(self.excerpt)

    @property
    def corrections(self) -> Corrections:
        return self._search[0]

    @cached_property
    def corrected(self) -> Experiment:
        """The excerpt as the structures are fitted to it."""
        return self.corrections.applied(self.excerpt)

    @property
    def candidates(self) -> list[Scored]:
        """Best first."""
        return self._search[1]

    @property
    def delays(self) -> tuple[int, ...]:
        """For each input: the part of its dead time that `corrected` no longer has."""
        return self.corrections.delays or (0,) * self.experiment.u.shape[1]

    @property
    def best(self) -> Structure:
        return self.candidates[0].structure

    @cached_property
    def dead_times(self) -> tuple[int, ...]:
        """For each input. Lags can stand in for a short delay, so the best fit's first effects decide."""
        best, layout = self.best, self.best.layout()
        fit, dead_times = Predictor.of(self.corrected, layout), np.add(best.dead_times, self.delays)
        if fit.freedom > 0 and layout.has_state:
            effects, own = fit.theta / (fit.rms + residual_floor(self.excerpt))[:, None], layout.known_rows()
            for index, delay in enumerate(best.dead_times):
                psi, sizes = np.eye(layout.one + 1)[layout.u[index]], []
                for _ in range(delay + best.lags_of("input")[index] + 1):
                    sizes.append(np.linalg.norm(effects @ psi))
                    psi = np.pad(own @ psi, (0, len(psi) - layout.n))
                dead_times[index] += np.argmax(np.array(sizes[delay:]) >= _NO_EFFECT * max(sizes))
        return tuple(dead_times.tolist())

    @cached_property
    def excitation(self) -> Excitation:
        return closed_loop_excitation(self.excerpt)

    @cached_property
    def inputs_show(self) -> bool:
        return shows_an_effect(self.corrected, self.best)

    @cached_property
    def lost_sign(self) -> tuple[int, int] | None:
        return find_lost_sign(self.excerpt, self.best.layout())

    @cached_property
    def resolution(self) -> Array:
        """For each state: one count of its sensor, or 0 where its readings lie on no grid."""
        counts = []
        for y in self.excerpt.y.T:
            gaps = np.diff(np.unique(y))
            least = gaps[gaps < 1.5 * gaps.min(initial=np.inf)]
            repeats = (
                len(y) - len(gaps) - 1
            )  # A smooth path has even gaps too, but never comes back to a value.
            counts.append(
                np.median(least) if min(len(least), 4 * repeats) > _ON_A_GRID * len(gaps) + 2 else 0.0
            )
        return np.array(counts)

    @cached_property
    def remoteness(self) -> Array:
        """For each state: how many of its logged ranges lie between the log and the operating point."""
        low, high = self.experiment.y.min(axis=0), self.experiment.y.max(axis=0)
        return np.asarray(np.maximum(low, -high) / np.where(high > low, high - low, np.inf))

    @cached_property
    def innovations(self) -> InputInnovations:
        return InputInnovations(self.excerpt, max(self.best.dead_times) + max(self.delays))

    def leaves_dynamics(self, rows: Indices, residual: Array) -> bool:
        """Whether a fit's residuals, at these rows of the recording, still respond to the inputs."""
        return self.innovations.moves(*self._within_excerpt(rows, residual))

    def is_noise(self, rows: Indices, residual: Array) -> bool:
        """Whether they show no response at all. Between this and `leaves_dynamics`, the log is unclear."""
        chances = self.innovations.response(*self._within_excerpt(rows, residual))[1]
        return bool(chances.min() * len(chances) > _PLAUSIBLE)

    def _within_excerpt(self, rows: Indices, residual: Array) -> tuple[Indices, Array]:
        rows = rows - self.excerpt.first_row
        inside = (rows >= 0) & (rows < len(self.excerpt.y))
        # What is left of an exact fit is arithmetic and printing, which may well follow the inputs.
        floor = residual_floor(self.excerpt) + 0.1 * self.experiment.recording.rounding[: residual.shape[1]]
        return rows[inside], np.asarray(residual[inside] * (residual.std(axis=0) > floor))
