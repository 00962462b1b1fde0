"""Simulated rigs, with the sensors that a product would have. Four plants are other people's code.

`reset(0)` is rest at the set-point `y0`, and `reset(1)` is where the machine must start. `y1` is a second
set-point. `sense` is what the sensors give, and `truth` the same with no error.
`load = 1` applies a constant load.
"""

# ruff: noqa: RUF012 - a rig's class attributes are its data sheet, which nothing changes.

import contextlib
import io
import random
from collections.abc import Callable

import numpy as np

from luregen.arrays import Array


def rk4(f: Callable[[Array], Array], x: Array, dt: float, parts: int = 2) -> Array:
    h = dt / parts
    for _ in range(parts):
        a = f(x)
        b = f(x + h / 2 * a)
        c = f(x + h / 2 * b)
        x = x + h / 6 * (a + 2 * b + 2 * c + f(x + h * c))
    return x


class Rig:
    noise = lsb = 0  # of each sensor
    delay = False  # the input acts one period late
    tracked = [0]  # the outputs that must reach the set-point, to within `tol`
    falls = False  # leaving `y_limits` is a crash
    steps = 400  # long enough to settle
    u0 = [0]  # holds y0; luregen is not told
    rough = None  # a poor controller for logging: (error, its rate) -> u - u0

    def reset(self, s: float = 0.0, seed: int = 0) -> Array:
        self.rng, self.load, self.pending = np.random.default_rng(seed), 0, np.array(self.u0, float)
        self.place(s)
        self.phase = self.rng.uniform(size=len(self.y0))  # the set-point is not centred on a count
        return self.sense()

    def step(self, u: Array) -> Array:
        u = np.clip(u, *np.array(self.u_limits, float).T)
        if self.delay:
            u, self.pending = self.pending, u
        self.advance(u)
        return self.sense()

    def sense(self) -> Array:
        y, q = self.truth() + self.rng.normal(size=len(self.y0)) * self.noise, np.array(self.lsb)
        return (np.floor(y / q + self.phase) - self.phase + 0.5) * q


class Heater(Rig):
    """tclab's TCLabModel, with its own sensor. Start: 21 C. Load: the room is 5 C colder."""

    outputs, inputs, period, steps, tol = ["T1"], ["Q1"], 10.0, 300, 1.0
    y0, y1, u0, y_limits, u_limits, dither, hold = [50], [60], [48.37], [[15, 85]], [[0, 100]], 45, 8

    def place(self, s: float) -> None:
        import tclab

        random.seed(int(self.rng.integers(1 << 30)))
        with contextlib.redirect_stdout(io.StringIO()):
            m = self.m = tclab.TCLabModel(synced=False)
        m.tlast, rise = 0, 29 * (1 - s)
        m._T1 = m._H1 = 21 + rise
        m._T2 = m._H2 = 21 + rise / 6

    def advance(self, u: Array) -> None:
        self.m.Ta = 21 - 5 * self.load
        self.m.Q1(u[0])
        self.m.update(self.m.tlast + self.period)

    def truth(self) -> Array:
        return np.array([self.m._T1])

    def sense(self) -> Array:
        return np.array([self.m.T1])


class Pendulum(Rig):
    """gymnasium's Pendulum-v1, upright, with a 4096-count encoder. Start: 0.2 rad. Load: 0.2 N m."""

    outputs, inputs, period, steps, tol, falls = ["angle"], ["torque"], 0.05, 200, 0.01, True
    y0, y1, y_limits, u_limits, lsb, dither, hold = (
        [0],
        [0.1],
        [[-0.6, 0.6]],
        [[-2, 2]],
        2 * np.pi / 4096,
        0.6,
        3,
    )
    rough = staticmethod(lambda e, de: -9 * e - 1.5 * de)

    def place(self, s: float) -> None:
        from gymnasium.envs.classic_control import PendulumEnv

        self.env = PendulumEnv()
        self.env.state, self.env.max_torque = (
            np.array([0.2 * s, 0]),
            3,
        )  # room for the load; step() clamps the motor

    def advance(self, u: Array) -> None:
        self.env.step(u + 0.2 * self.load)

    def truth(self) -> Array:
        return self.env.state[:1].copy()


class Pole(Rig):
    """MuJoCo's InvertedPendulum-v5: two encoders, logged in short falls. Start: 0.1 rad. Load: 5 N."""

    outputs, inputs, period, tol, falls = ["x", "angle"], ["u"], 0.04, 0.02, True
    y0, y1, y_limits, u_limits = [0, 0], [0.3], [[-0.9, 0.9], [-0.4, 0.4]], [[-3, 3]]
    lsb, dither, hold = [5e-5, 2 * np.pi / 4096], 0.6, 2
    id, lean, env = "InvertedPendulum-v5", [0, 0.1], None

    def place(self, s: float) -> None:
        import gymnasium

        self.env = self.env or gymnasium.make(self.id, frame_skip=2).unwrapped
        self.env.reset(seed=0)
        self.env.set_state(s * np.array(self.lean), 0 * np.array(self.lean))

    def advance(self, u: Array) -> None:
        self.env.data.qfrc_applied[0] = 5 * self.load
        self.env.do_simulation(u, 2)

    def truth(self) -> Array:
        return self.env.data.qpos.copy()


class Motor(Rig):
    """gym-electric-motor's Cont-SC-PermExDc-v0, with two sensors. Start: standstill. Load: 10 N m."""

    outputs, inputs, period, steps, tol = ["speed", "current"], ["duty"], 5e-4, 600, 1.0
    y0, y1, u0, y_limits, u_limits = [100, 0], [130], [0.275], [[-20, 220], [-210, 210]], [[-1, 1]]
    noise, lsb, dither, hold, system = [0.2, 0.5], [0.2, 0.125], 0.03, 8, None

    def place(self, s: float) -> None:
        import gym_electric_motor as gem

        if not self.system:
            self.system = gem.make(
                "Cont-SC-PermExDc-v0", visualization=(), tau=self.period
            ).unwrapped.physical_system
        self.system.reset()
        self.x = np.array([100.0 * (1 - s), 0])
        self.system._ode_solver.set_initial_value(self.x, 0)

    def advance(self, u: Array) -> None:
        self.system.mechanical_load._a = 10 * self.load
        self.x = (self.system.simulate(u) * self.system.limits)[[0, 2]]

    def truth(self) -> Array:
        return self.x


class Buck(Rig):
    """An averaged 12 V to 5 V buck converter, with only its output measured. Start: 0 V. Load: 1 A to 3 A."""

    outputs, inputs, period, tol = ["vout"], ["duty"], 2e-5, 0.05
    y0, y1, u0, y_limits, u_limits = [5], [6], [0.425], [[-0.5, 8]], [[0, 0.95]]
    noise, lsb, delay, dither, hold = 0.004, 0.0024, True, 0.08, 5

    def place(self, s: float) -> None:
        self.x = (1 - s) * np.array([1.0, 5.0])
        self.pending *= 1 - s

    def advance(self, u: Array) -> None:
        d, g = np.round(u[0] * 2000) / 2000, 0.2 + 0.4 * self.load
        self.x = rk4(
            lambda x: np.array([(12 * d - 0.1 * x[0] - x[1]) / 47e-6, (x[0] - g * x[1]) / 220e-6]),
            self.x,
            self.period,
        )

    def truth(self) -> Array:
        return self.x[1:]


class Maglev(Rig):
    """z'' = g - k i^2 / z^2, a 3 ms coil, and only the gap measured. Start: 14 mm. Load: 10 % more mass."""

    outputs, inputs, period, steps, tol, falls = ["gap"], ["amps"], 0.002, 600, 0.1, True
    y0, y1, u0, y_limits, u_limits = [10], [11], [1], [[4, 16]], [[0, 2.5]]
    noise, lsb, dither, hold = 0.01, 0.005, 0.25, 4
    rough = staticmethod(lambda e, de: 0.25 * e + 0.005 * de)

    def place(self, s: float) -> None:
        self.x = np.array([10 + 4.0 * s, 0, 1])

    def advance(self, u: Array) -> None:
        k = 981000 / (1 + 0.1 * self.load)
        self.x = rk4(
            lambda x: np.array([x[1], 9810 - k * (x[2] / x[0]) ** 2, (u[0] - x[2]) / 0.003]),
            self.x,
            self.period,
        )

    def truth(self) -> Array:
        return self.x[:1]


class Servo(Rig):
    """A DC servo with a 2000-count encoder and 0.6 V of Coulomb friction. Start: 1.5 rad. Load: 1.5 V."""

    outputs, inputs, period, tol = ["angle"], ["volts"], 0.005, 0.02
    y0, y1, y_limits, u_limits = [0], [1], [[-3.14, 3.14]], [[-12, 12]]
    lsb, delay, dither, hold = 2 * np.pi / 2000, True, 6, 6
    rough = staticmethod(lambda e, de: -3 * e)

    def place(self, s: float) -> None:
        self.x = [1.5 * s, 0.0]

    def advance(self, u: Array) -> None:
        (angle, speed), h = self.x, self.period / 10
        for _ in range(10):
            speed += h * (5 * (u[0] + 1.5 * self.load) - speed) / 0.05
            speed = np.sign(speed) * max(abs(speed) - h * 5 * 0.6 / 0.05, 0)
            angle += h * speed
        self.x = [angle, speed]

    def truth(self) -> Array:
        return np.array(self.x[:1])


class Robot(Rig):
    """A two-wheel balancer with gear friction. Start: 0.1 rad. Load: its centre of mass is 1 degree off."""

    outputs, inputs, period, steps, tol, falls = ["x", "tilt", "gyro"], ["volts"], 0.01, 1200, 0.03, True
    y0, y1, y_limits, u_limits = [0, 0, 0], [0.2], [[-1, 1], [-0.5, 0.5], [-8, 8]], [[-7.4, 7.4]]
    noise, lsb, dither, hold = [0, 0.003, 0.005], [1.8e-4, 1e-4, 1e-3], 2, 4
    rough = staticmethod(lambda e, de: np.array([e @ [6, 30, 2] + 14 * de[0]]))

    def place(self, s: float) -> None:
        self.x = np.array([0.004 * s, 0.1 * s, 0, 0])

    def advance(self, u: Array) -> None:
        mass, height, inertia, wheels, radius = 0.8, 0.08, 0.004, 0.15, 0.04

        def slope(x: Array) -> Array:
            lean, slip = x[1] + 0.0175 * self.load, x[2] / radius - x[3]
            torque, c = 0.06 * (u[0] - 0.3 * slip - 0.2 * np.tanh(slip / 0.5)), mass * height * np.cos(lean)
            moment = mass * height * np.sin(lean)
            forces = [torque / radius + moment * x[3] ** 2, 9.81 * moment - torque]
            return np.array(
                [x[2], x[3], *np.linalg.solve([[mass + wheels, c], [c, inertia + mass * height**2]], forces)]
            )

        self.x = rk4(slope, self.x, self.period)

    def truth(self) -> Array:
        return np.array([self.x[0] - 0.04 * self.x[1], self.x[1], self.x[3]])


RIGS = {rig.__name__.lower(): rig for rig in (Heater, Pendulum, Pole, Motor, Buck, Maglev, Servo, Robot)}
