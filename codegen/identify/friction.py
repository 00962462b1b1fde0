"""Dry friction: a part of an input that only opposes the motion. The rest of the plant is linear."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..logs.experiment import Experiment
from ..model.linear import LinearPlant
from .nested import Known
from .samples import Predictor, input_effects
from .selection import residual_floor
from .structure import Structure

_EVIDENT = 0.15
"""Of the residual's variance. A simulated servo with 5 % of friction shows 0.5, and rigs without it 0.01."""
_CHANCE = 1e-6
"""Every input is tried against every state, on residuals with heavier tails than the F test assumes."""
_REVERSALS = 8
"""With fewer, the direction is only a step in time, which any load could be."""
_LASTING = 0.6
"""Its correlation from one period to the next. Noise gives 0.5 at most, and a reversal in ten periods 0.8."""
_MOVING = 0.25
"""Of the rows."""
_ROUNDS = 6
"""Of Gauss-Newton, which settles to a percent in three or four."""
_STILL = 2
"""Deviations of the fit's residual. A smaller motion may be the sensor's noise."""
_BREAKAWAY = 2
"""Times the sliding friction: the most that a plant is taken to hold against while it sticks."""


@dataclass(frozen=True)
class Friction:
    input: int
    state: int
    is_speed: bool
    """Whether that state is the speed itself, and not a position."""
    still: float
    """The speed, or the step in position, below which it may be at rest."""
    dead_time: int
    level: float = 0.0
    """In the input's units, and with the sign of the input that moves the state forward."""
    neutral: float = 0.0
    """The input that moves nothing."""

    def direction(self, experiment: Experiment) -> Array:
        """From -1 to 1, during the period in which each row's input acts."""
        y, last = experiment.y[:, self.state], len(experiment.y) - 1
        rows = np.arange(last + 1)
        ends = np.flatnonzero(np.append(experiment.ages[1:] == 0, True))
        after = np.minimum(rows + self.dead_time + 1, ends[ends.searchsorted(rows)])
        now, then = y[np.maximum(after - 1, 0)], y[after]
        if self.is_speed:  # The mean of the sign, for a speed that changes steadily.
            now, then = now + experiment.state_point[self.state], then + experiment.state_point[self.state]
            return np.asarray((now + then) / np.maximum(np.abs(now) + np.abs(then), 2 * self.still))
        return np.asarray(np.clip((then - now) / self.still, -1, 1))

    def removed(self, experiment: Experiment) -> Experiment:
        """With the input that is left to move the plant. At rest, friction takes all of it."""
        direction, u, most = self.direction(experiment), experiment.u.copy(), _BREAKAWAY * abs(self.level)
        held = np.clip(u[:, self.input] - self.neutral, -most, most)
        u[:, self.input] -= self.level * direction + (1 - np.abs(direction)) ** 2 * held
        return replace(experiment, u=u)


def find_friction(experiment: Experiment, structure: Structure) -> tuple[Friction, ...]:
    """At most one for each input."""
    found, layout = [], structure.layout(1)
    for index, dead_time in enumerate(structure.dead_times):
        if (fit := Predictor.of(experiment, layout)).freedom < 10 * layout.one:
            break
        floor, least, chosen = residual_floor(experiment), 1 - _EVIDENT, None
        known = Known(fit.Y, fit.Psi, floor=floor)
        for state, rms in enumerate((fit.rms + floor).tolist()):
            for is_speed in (False, True):
                guess = Friction(index, state, is_speed, _STILL * rms, dead_time)
                if _is_motion(direction := guess.direction(experiment)):
                    gain = known.adding(input_effects(experiment, layout, index, direction))
                    if gain.left.min() < least and gain.chance.min() < _CHANCE:
                        least, chosen = float(gain.left.min()), guess
        if chosen and (friction := refined(experiment, structure, chosen)):
            found.append(friction)
            experiment = friction.removed(experiment)
    return tuple(found)


def _is_motion(direction: Array) -> bool:
    """A direction is read from the sample that the fit is to predict. If it were noise, it would cheat."""
    signs = np.sign(direction[np.abs(direction) > 0.9])
    lasts = direction[1:] @ direction[:-1] > _LASTING * (direction @ direction)
    return bool(
        lasts and len(signs) > _MOVING * len(direction) and np.count_nonzero(np.diff(signs)) >= _REVERSALS
    )


def refined(experiment: Experiment, structure: Structure, friction: Friction) -> Friction | None:
    """With the level that fits best. None unless it opposes the motion, and explains enough."""
    layout, index, floor = structure.layout(1), friction.input, residual_floor(experiment)
    columns = np.flatnonzero(layout.steady("input")[:, index])
    fit = plain = Predictor.of(experiment, layout)
    for _ in range(_ROUNDS):
        friction = replace(friction, still=_STILL * float((fit.rms + floor)[friction.state]))
        direction, unit = friction.direction(experiment), 1 / (fit.rms + floor)
        chained = input_effects(experiment, layout, index, direction)
        effect = Known(chained @ fit.theta[:, columns].T, fit.Psi).residual * unit
        level = friction.level - np.vdot(effect, fit.residual * unit) / (np.vdot(effect, effect) + 1e-300)
        driving = (experiment.u[:, index] - level * direction)[np.abs(direction) > 0.9]
        friction = replace(
            friction, level=float(level), neutral=float(driving.mean()) if len(driving) else 0.0
        )
        fit = Predictor.of(friction.removed(experiment), layout)
    plant = LinearPlant.of(layout, fit.theta, np.zeros((layout.channels, layout.measured)))
    pulses = [np.linalg.matrix_power(plant.A, k) @ plant.B for k in range(friction.dead_time + 4)]
    opposes = friction.level * np.sum(pulses, axis=0)[friction.state, index] > 0
    opposes = opposes and _is_motion(friction.direction(experiment))
    return (
        friction
        if opposes and (((fit.rms + floor) / (plain.rms + floor)).min() ** 2 < 1 - _EVIDENT)
        else None
    )
