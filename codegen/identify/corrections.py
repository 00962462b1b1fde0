"""What is taken out of a log before a linear plant is fitted: loads, dry friction and long dead times."""

from dataclasses import dataclass, replace

import numpy as np

from ..logs.experiment import Experiment, Load
from .effects import Effect, find_effects, with_effects
from .friction import Friction, find_friction, refined
from .load import find_loads
from .reach import reached_first
from .selection import Scored, rank_structures
from .sensors import needless_sensors

LONG_DEAD_TIMES = 13
"""Periods, of all inputs together. x can hold that many past inputs, and two lags beside them."""
_ROWS = 5000
"""More tell nothing new of a load or of friction."""
_EFFECT_ROWS = 20_000
"""A disturbance may move only now and then."""


@dataclass(frozen=True)
class Corrections:
    loads: tuple[Load, ...] = ()
    friction: tuple[Friction, ...] = ()
    delays: tuple[int, ...] = ()
    """For each input: the periods by which its column is moved down, so that it seems to act at once."""
    unused: tuple[int, ...] = ()
    """The states whose sensors add nothing. They are predicted, but predict nothing."""
    effects: tuple[Effect, ...] | None = None
    """Of the measured disturbances that act. With None, each is taken to act at once, and in proportion."""

    def applied(self, experiment: Experiment) -> Experiment:
        if self.effects is not None:
            experiment = with_effects(experiment, self.effects)
        for friction in self.friction:
            experiment = friction.removed(experiment)
        if any(self.delays):
            u = np.column_stack(
                [np.roll(each, delay) for each, delay in zip(experiment.u.T, self.delays, strict=True)]
            )
            experiment = replace(experiment, u=u, ages=np.maximum(experiment.ages - max(self.delays), 0))
        return replace(experiment, loads=self.loads)


def find_corrections(experiment: Experiment) -> tuple[Corrections, list[Scored]]:
    """With the structures for the corrected log, best first."""
    found, ranked, part = Corrections(), rank_structures(experiment), experiment.excerpt(_ROWS)
    if experiment.rates is not None:
        return found, ranked

    def update(corrections: Corrections) -> None:
        nonlocal found, ranked
        if corrections != found:
            found, ranked = corrections, rank_structures(corrections.applied(experiment), corrections.unused)

    def update_effects() -> None:
        if experiment.d is not None:
            longer = replace(experiment.excerpt(_EFFECT_ROWS), loads=found.loads)
            update(replace(found, effects=find_effects(longer, ranked[0].structure)))

    update_effects()
    part = Corrections(effects=found.effects).applied(part)
    update(replace(found, friction=find_friction(part, ranked[0].structure)))
    update(replace(found, loads=find_loads(found.applied(part), ranked[0].structure)))
    if found.friction or found.loads:  # Each of the two can hide the other, and lags can imitate both.
        loaded, best = replace(part, loads=found.loads), ranked[0].structure
        again = [refined(loaded, best, each) or each for each in found.friction] or find_friction(
            loaded, best
        )
        update(replace(found, friction=tuple(again)))
    update_effects()  # On lags that no longer stand in for them.
    if sum(dead_times := ranked[0].structure.dead_times) > LONG_DEAD_TIMES:
        share = LONG_DEAD_TIMES // len(dead_times)
        update(replace(found, delays=tuple(each - 1 if each > share else 0 for each in dead_times)))
    update(replace(found, unused=needless_sensors(found.applied(part), ranked[0].structure)))
    return found, reached_first(found.applied(part), ranked)
