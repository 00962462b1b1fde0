"""Faults of a sensor or an actuator, on the fitted plant: when each trips, and how far the plant gets.

This is the float64 reference of the tests for a runaway. It shares nothing with the Program.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..model.controller import Controller
from ..model.monitoring import Fault, FaultOutcome, Runaway
from .tracking_loop import Moves, TrackingLoop

_OFFSETS = (0.5, 4.0)
"""Tolerances by which a frozen reading is off. At the first the input creeps, and at the second it leaps.
Friction excuses neither."""
_DETACHED = 0.9
"""Of the way from the set-point to the far limit, so that the reading stays valid."""
_DETACHING = 1 / 8
"""Of the loop's recovery time: the time constant with which it gets there."""
_HEADROOM = 3 / 4
"""Of the way from the set-point to the limit. The rest is for what the fit has wrong."""
_RECOVERIES, _LONGEST = 40, 20_000
"""A run is as long as so many of the loop's recoveries, and at most a second or two of work."""


@dataclass(frozen=True)
class _Case:
    """Deviations. The plant rests at `start` until the fault, and the set-point is then `target`."""

    fault: Fault
    output: int
    start: float
    target: float
    reading: float = 0.0


def _cases(loop: TrackingLoop, runaway: Runaway) -> list[_Case]:
    """A reading that is too low does most harm at the top of the range, and one too high at the bottom."""
    tracking, cases = loop.controller.tracking, []
    assert tracking is not None
    for k, state in enumerate(loop.tracked):
        point = loop.controller.signals.states[state].point
        ends = tracking.high[k] - point, tracking.low[k] - point
        for end, limit in zip(ends, loop.state_limits[:, state].tolist(), strict=True):
            way = _DETACHED * (limit - end)
            offsets = np.sign(way) * np.minimum(np.multiply(_OFFSETS, runaway.tolerance[k]), abs(way))
            cases += [_Case("frozen", k, end, end, end + offset) for offset in offsets.tolist()]
            cases.append(_Case("detached", k, end, end, end + way))
        cases.append(_Case("dead", k, 0.0, max(ends, key=abs)))
    return cases


class _FaultyLoop(TrackingLoop):
    """One case a row. x is what the controller believes, and `plant` is the truth."""

    def __init__(self, controller: Controller, runaway: Runaway, recovery: int) -> None:
        super().__init__(controller)
        self.runaway, self.cases = runaway, _cases(self, runaway)
        outputs = np.eye(len(self.tracked))[[case.output for case in self.cases]]
        start, target, self.readings = np.array([(c.start, c.target, c.reading) for c in self.cases]).T
        self.moves = Moves(
            outputs * start[:, None], outputs * target[:, None], np.zeros((len(start), self.m))
        )
        self.faulty = np.arange(len(start)), np.array([self.tracked[case.output] for case in self.cases])
        self.frozen, self.dead = (
            np.array([c.fault == kind for c in self.cases]) for kind in ("frozen", "dead")
        )
        self.fading, self.gap = ~self.frozen * np.exp(-1 / (_DETACHING * recovery)), start - self.readings
        self.off = np.clip([-signal.point for signal in controller.signals.inputs], self.low, self.high)
        self.plant = self.rest(self.moves.start)[0]
        self.load = np.zeros((len(start), self.layout.measured))

    def next_state(self, x: Array, v: Array, u: Array) -> Array:
        observer, p = self.runaway.observer, self.layout.measured
        applied = np.where(self.dead[:, None], self.off, u)
        self.plant = super().next_state(self.plant, self.terms(self.plant, np.zeros(len(x))), applied)
        self.gap = self.fading * self.gap
        following = super().next_state(x, v, u)
        following[:, :p] = self.plant[:, :p]
        following[self.faulty] = np.where(self.dead, self.plant[self.faulty], self.readings + self.gap)
        predicted = np.hstack([x, v, u]) @ observer.model[:, :-1].T + observer.model[:, -1]
        self.load = observer.pole * self.load + (1 - observer.pole) * (following[:, :p] - predicted)
        return following

    def is_overloaded(self, x: Array, reference: Array) -> Array:
        runaway, y = self.runaway, x[:, self.tracked]
        rest = [self.terms(x, np.zeros(len(x)))[:, : self.layout.channels], np.ones((len(x), 1)), self.load]
        places = (y, reference)[: 1 + (len(self.tracked) > 1)]
        holding = np.array([np.hstack([place, *rest]) @ runaway.holding.T for place in places])
        demand = (reference - y) @ runaway.demand.T / runaway.least_demand
        below, above = (holding < runaway.most[0]).all(axis=0), (holding > runaway.most[1]).all(axis=0)
        return np.asarray(((demand < -1) & below | (demand > 1) & above).any(axis=1))


class FaultRuns:
    """Each case, run past the trip that `runaway.grace` would give. Any shorter grace can be read off."""

    def __init__(
        self, controller: Controller, runaway: Runaway, persistence: int, recovery: int, coasting: int
    ) -> None:
        """`coasting` is the steps for which the plant goes on as it was, after its inputs are cut."""
        self.loop = loop = _FaultyLoop(controller, runaway, recovery)
        self.longest, self.persistence = runaway.grace, persistence
        self.coasting = coasting * ~loop.dead
        bands = np.array([runaway.dead_band[case.output] for case in loop.cases])
        (low, high), count, rows = loop.state_limits, np.zeros(len(bands)), []
        ends = np.full(len(bands), np.inf)
        with np.errstate(all="ignore"):
            for step, now in enumerate(
                itertools.islice(loop.run(loop.moves), min(_RECOVERIES * recovery, _LONGEST))
            ):
                load, y = loop.load[loop.faulty], now.x[:, : len(low)]
                failed = loop.is_overloaded(now.x, now.reference) | loop.frozen & (np.abs(load) > bands)
                count = np.maximum(count + 2 * failed - 1, 0)
                count[~((low <= y) & (y <= high)).all(axis=1)] = np.inf
                rows.append((count, loop.plant[loop.faulty]))
                ends = np.minimum(
                    ends, np.where(count > runaway.grace, step + persistence + coasting, np.inf)
                )
                if step >= ends.max():
                    break
        counts, self.outputs = np.array(rows).transpose(1, 0, 2)
        self.counts = np.maximum.accumulate(counts)
        self.limits = loop.state_limits[:, loop.faulty[1]]

    def _trips(self, grace: int) -> tuple[Array, Array, Array]:
        """For each case: (the step of its trip, its output nearest to a limit, the headroom that this took).

        The first faulty reading may be ignored, which costs a step.
        """
        steps = (self.counts <= grace).sum(axis=0) + self.persistence
        ran = np.arange(len(self.outputs))[:, None] <= steps + self.coasting
        y = np.where(ran, self.outputs, self.outputs[0])
        used = np.nan_to_num(((y - y[0])[:, None] / (self.limits - y[0])).max(axis=1))
        return steps, y[used.argmax(axis=0), np.arange(len(steps))], used.max(axis=0)

    def longest_safe_grace(self, least: int) -> int:
        """With which no sensor's fault takes its output near a limit. No trip can mend a dead actuator."""
        grace = self.longest
        while grace > least and (self._trips(grace)[2][~self.loop.dead] > _HEADROOM).any():
            grace -= grace // 10 + 1
        return max(grace, min(least, self.longest))

    def outcomes(self, grace: int) -> tuple[FaultOutcome, ...]:
        (steps, reached, used), loop, worst = self._trips(grace), self.loop, {}
        for row in np.argsort(used).tolist():
            case, trips = loop.cases[row], bool(self.counts[-1, row] > grace)
            state = loop.tracked[case.output]
            point = loop.controller.signals.states[state].point
            worst[state, ("frozen", "detached", "dead").index(case.fault)] = FaultOutcome(
                case.fault,
                state,
                point + case.target,
                float(steps[row] if trips else len(self.counts)) * loop.controller.period,
                trips,
                point + float(reached[row]),
                None if case.fault == "dead" else point + case.reading,
            )
        return tuple(worst[key] for key in sorted(worst))
