"""Simulated plants whose sensors wrap. Each state is [angle, speed], with the angle unwrapped."""

from dataclasses import dataclass

import numpy as np

import luregen
from tests.sharing import shared


@dataclass(frozen=True)
class Rotor:
    """speed' = (gain (u + load) - speed) / lag - gravity sin(angle). The input acts one period late."""

    turn: float
    lowest: float
    """Reading."""
    period: float
    gain: float
    lag: float
    noise: float
    gravity: float = 0.0

    def advance(self, x, u):
        angle, speed = x
        for _ in range(4):
            pull = self.gravity * np.sin(2 * np.pi * angle / self.turn)
            speed += self.period / 4 * ((self.gain * u - speed) / self.lag - pull)
            angle += self.period / 4 * speed
        return angle, speed

    def sense(self, angle, random):
        return (angle + self.noise * random.normal() - self.lowest) % self.turn + self.lowest

    def log(self, offset=0.0, rows=1500):
        """In open loop. With an offset it spins on."""
        random, x = np.random.default_rng(1), (0.0, 0.0)
        u, y = offset + np.repeat(random.uniform(-0.5, 0.5, rows // 6), 6), []
        for late in np.append(0, u[:-1]):
            y.append(self.sense(x[0], random))
            x = self.advance(x, late)
        return np.array(y), u

    def run(self, controller, start, set_points, load=lambda k: 0.0, reading=lambda k, y: y, sign=1):
        """(true angles, inputs, statuses)."""
        random, x, late, rows = np.random.default_rng(2), (float(start), 0.0), 0.0, []
        controller.reset()
        for k, set_point in enumerate(set_points):
            controller.set_reference([set_point])
            (u,), status = controller.step([reading(k, self.sense(x[0], random))])
            rows.append((x[0], u, status))
            x, late = self.advance(x, sign * late + load(k)), u
        return tuple(map(np.array, zip(*rows, strict=True)))


MOTOR = Rotor(360, 0, 0.01, 900, 0.08, 0.05)
ARM = Rotor(2 * np.pi, -np.pi, 0.01, 30, 0.2, 0.001, gravity=40)


def design(rotor, log, ends, format="f32", **tables):
    tables = {"limits": {"inputs": [[-1, 1]]}, "wraps": {1: rotor.turn}} | tables
    tracking, code = {"outputs": [1], "range": [ends]}, {"format": format, "self_test": True}
    return luregen.from_arrays(*log, rotor.period, history="auto", tracking=tracking, code=code, **tables)


@shared
def motor(format):
    """From a log of 13 turns one way."""
    gentler = {"settling_time": 0.25} if format == "q15" else {}
    return design(MOTOR, MOTOR.log(offset=0.35), [0, 360], format, design=gentler)
