"""Compensation of dry friction, chosen by simulating the fitted plant as it sticks and slides."""

import itertools

import numpy as np

from ..arrays import Array
from ..identify.friction import Friction
from ..model.controller import Controller
from ..model.motion import Compensation
from .response import Response

_SHARES = (0.35, 0.55, 0.8)
"""Of the fitted level. More than all of it would make any axis cycle."""
_WIDTHS = (1, 3)
"""Counts of error over which the push builds up."""
_CREEPS = (0.0, 1.0, 2.0, 4.0, 7.0, 12.0)
"""Too much makes an axis that sticks jump across its set-point, and hunt."""
_BAND = 0.75
"""Counts. The reading that is nearest to any set-point lies within it, with room for rounding."""
_RIGS = ((1.0, 1.0), (1.0, 1.5), (0.5, 0.5))
"""Times the fitted level, to slide and to break away: as logged, with stiction, and once it has worn in."""
_STEPS = (10.3, -20.9, 40.5, -80.2, 120.6, -160.1, 200.8, -300.4)
"""Counts. A set-point can lie anywhere between two of them."""
_LOAD = 0.6
"""Of the level. The plant sticks under it, but then starts unevenly."""
_QUIET = 0.012
"""Of the input's span: its deviation late in a spell. A last correction gives this, and a cycle more."""
_WORTHWHILE = 0.85
"""Of the summed error with no compensation."""
_NEARLY_AS_GOOD = 1.25
"""The smallest push that adds no more error than this is taken, since friction changes."""
_NOISE = 6
"""Deviations of a sensor's noise that stand for a count, where they are more."""
_LONGEST = 800
"""Steps of each of a run's three spells: under a second's work in all."""


def choose_compensation(
    controller: Controller, response: Response, friction: Friction, count: Array, steps: int
) -> Compensation | None:
    """`count` is that of each logged state. None unless a tracked position sticks, and a push helps."""
    tracked = controller.layout.integral
    if friction.is_speed == (friction.state in tracked) or (friction.is_speed and len(tracked) > 1):
        return None
    output = 0 if friction.is_speed else tracked.index(friction.state)
    plant = StickingLoop(controller, response, friction, output, count)
    size = float(max(count[plant.state], _NOISE * plant.noise[plant.state]))
    level = abs(friction.level) * np.sign(plant.gain)
    options = [
        Compensation(friction.input, output, float(share * level), _BAND * size, width * size, creep, steps)
        for share, width, creep in itertools.product(_SHARES, _WIDTHS, _CREEPS)
    ]
    none = Compensation(friction.input, output, 0.0, 0.0, 1.0, 0.0, 0)
    errors, chatter = plant.run([none, *options], size, min(8 * steps, _LONGEST))
    costs = np.log(errors).mean(axis=1)
    costs[1:][~(chatter[1:] <= np.maximum(chatter[0], _QUIET)).all(axis=1)] = np.inf
    good = np.flatnonzero(
        costs[1:] < min(costs[0] + np.log(_WORTHWHILE), costs.min() + np.log(_NEARLY_AS_GOOD))
    )
    return options[min(good, key=lambda k: (abs(options[k].push), costs[k + 1]))] if len(good) else None


class StickingLoop:
    """The loop on the richest fit, about its rest, with friction on one input and the sensors' counts."""

    def __init__(
        self, controller: Controller, response: Response, friction: Friction, output: int, count: Array
    ) -> None:
        self.controller, self.response, self.friction, self.count = controller, response, friction, count
        self.output, self.state = output, controller.layout.integral[output]
        bench, self.input = response.bench, friction.input
        self.A, self.entry = response.A - response.B @ response.K, bench.to_plant[:, friction.input]
        # Friction acts on the speed that the inputs so far will have caused, once their dead time is over.
        ahead = np.linalg.matrix_power(self.A, friction.dead_time + 2)[self.state]
        self.speed = ahead @ self.A - ahead
        self.gain = float(self.speed @ self.entry)
        white = bench.noise.sensors.diagonal() - np.var([-1, 0, 1]) * count**2
        self.noise = np.sqrt(np.maximum(white, 0))

    def run(self, options: list[Compensation], size: float, steps: int) -> tuple[Array, Array]:
        """A step, a load, and the load's end. For each option: (the summed errors of each spell of each run,
        the input's mean deviation late in a spell on each rig).
        """
        response, tracking, layout = self.response, self.controller.tracking, self.controller.layout
        assert tracking is not None
        cases = itertools.product(options, _RIGS, _STEPS)
        push, band, width, creep, slide, stick, target = np.array(
            [(o.push, o.band, o.width, o.creep, *np.multiply(rig, abs(self.friction.level)), size * step)
             for o, rig, step in cases]
        ).T  # fmt: skip
        inputs, p, random = self.controller.signals.inputs, layout.measured, np.random.default_rng(0)
        low, high = np.array([[each.low - each.point, each.high - each.point] for each in inputs]).T
        to_sums, plant = response.bench.from_x @ layout.from_reference, slice(response.bench.size)
        z, reference, moving = np.zeros((len(push), len(self.A))), 0 * push, np.zeros(len(push), np.bool_)
        grid, rate, rows = np.where(self.count, self.count, 1e-12 * size), tracking.rate[self.output], []
        for k in range(3 * steps):
            move = np.clip(target - reference, -rate, rate)
            reference = reference + move
            z += np.outer(move, to_sums @ tracking.feedforward[:, self.output])
            seen = z.copy()
            seen[:, :p] = np.rint((z[:, :p] + random.normal(0, self.noise)) / grid) * grid
            wanted, error = seen @ response.K.T, reference - seen[:, self.state]
            u, ignored = np.clip(wanted, low, high), np.clip(error, -band, band)
            beyond = np.clip(error - ignored, -width, width)
            drive = u[:, self.input] + push * beyond / width
            drive = np.clip(drive, low[self.input], high[self.input])
            following = seen @ self.A.T
            following[:, plant] = z @ self.A[plant].T
            following += u @ response.B.T + (u - wanted) @ (to_sums @ tracking.anti_windup).T
            following += np.outer(reference - ignored + creep * beyond, to_sums[:, self.output])
            load = _LOAD * abs(self.friction.level) * (k // steps == 1)
            added = drive - u[:, self.input] - load
            stopping = following @ self.speed / self.gain + added
            moving = np.abs(stopping) > np.where(moving, slide, stick)
            z = following + np.outer(
                added - np.where(moving, slide * np.sign(stopping), stopping), self.entry
            )
            rows.append((np.abs(z[:, self.state] - reference) + size / 4, drive))
        errors, drives = np.moveaxis(np.array(rows).reshape(3, steps, 2, len(options), len(_RIGS), -1), 2, 0)
        late = drives[:, -steps // 3 :].std(axis=1) / inputs[self.input].span
        return np.moveaxis(errors.sum(axis=1), 1, 0).reshape(len(options), -1), late.mean(axis=(0, 3))
