"""Simulated rigs over their whole working range, where no one linear model fits.

`points` are the low, middle and high set-points, and `rest(r)` is the state, then the input, that hold r.
Outputs after the first `seen` are measured disturbances. Parameters are typical ones of our own choosing,
unless a docstring names a source.
"""

import numpy as np

from luregen.arrays import Array

from .rigs import Rig, rk4


def root(value: float) -> float:
    return np.sign(value) * abs(value) ** 0.5


class WideRig(Rig):
    seen, steps, hold, delay = 1, 160, 8, True
    nudges = None  # the small step at each point
    turn = None  # where the first output wraps
    shares = (1, 1)  # of the load, for each measured disturbance

    def __init__(self) -> None:
        low, middle, high = self.points
        self.nudges = np.array(self.nudges or np.array([1, 1, -1]) * 0.04 * (high - low))
        self.u0 = [self.settle(middle)]
        self.y0 = self.truth().round(3).tolist()

    def settle(self, r: float) -> float:
        """Puts it at rest there, and returns the input."""
        *x, u = map(float, self.rest(r))
        self.x, self.pending, self.load = np.array(x), np.array([u]), 0
        return u

    def place(self, s: float) -> None:
        self.settle(self.points[1] + s * (self.points[0] - self.points[1]))

    def advance(self, u: Array) -> None:
        self.x = rk4(lambda x: np.array(self.slope(*x, u[0])), self.x, self.period, 1)

    def truth(self) -> Array:
        return self.x[:1]

    def path(self, n: int) -> Array:
        """The large move's set-points, after n steps at the low one."""
        return np.repeat([self.points[2], self.points[0]], 3 * n // 2)

    def error(self, y: Array, r: Array) -> Array:
        return y - r

    def straight(self, y: Array, near: Array) -> Array:
        """A reading on the scale where the plant is linear. Only the log's rough controller knows it."""
        return y


class Blower(WideRig):
    """A duct's pressure goes as the square of a fan's speed, and the fan starts at 15 %. Load: a damper."""

    outputs, inputs, period, points = ["pascal"], ["duty"], 0.05, (20, 200, 400)
    y_limits, u_limits, noise, lsb, dither = [[-10, 520]], [[0, 1]], 0.5, 0.25, 0.1

    def rest(self, r):
        return r, root(r / 500), 0.15 + 0.85 * root(r / 500)

    def slope(self, pressure, speed, u):
        wanted = 500 * speed**2 * (1 - 0.12 * self.load)
        return (wanted - pressure) / 0.15, (max(u - 0.15, 0) / 0.85 - speed) / 0.8


class Bridge(WideRig):
    """A wheel's speed through zero, on an H-bridge with a dead zone of 15 %. Load: a slope, worth 8 %."""

    outputs, inputs, period, points, nudges = ["rpm"], ["duty"], 0.01, (-240, -8, 240), (16, 16, -16)
    y_limits, u_limits, noise, lsb, dither = [[-320, 320]], [[-1, 1]], 0.5, 0.5, 0.15

    def rest(self, r):
        return r, r, r / 360 + 0.15 * np.sign(r)

    def slope(self, y, speed, u):
        return (speed - y) / 0.02, (360 * (u - np.clip(u, -0.15, 0.15) - 0.08 * self.load) - speed) / 0.15


class Peltier(WideRig):
    """A TEC1-12706 (53 mV/K, 1.8 ohm, 1.8 K/W) heats better than it cools. Load: 3 W."""

    outputs, inputs, period, points, steps = ["celsius"], ["amps"], 1.0, (-5, 35, 80), 200
    y_limits, u_limits, noise, lsb, dither = [[-25, 100]], [[-5, 5]], 0.02, 0.01, 0.8

    def rest(self, r):
        pumping = 0.053 * (r + 273)
        return r, r, (np.sqrt(pumping**2 + 3.6 * 0.656 * (r - 25)) - pumping) / 1.8

    def slope(self, y, plate, amps):
        watts = 0.053 * (plate + 273) * amps + 0.9 * amps**2 - 0.656 * (plate - 25) + 3 * self.load
        return (plate - y) / 4, watts / 60


class Tank(WideRig):
    """It drains as the root of its level, behind a pump with a lag. Load: 1 V less flow."""

    outputs, inputs, period, points, steps = ["level"], ["volts"], 3.0, (0.1, 0.5, 0.9), 200
    y_limits, u_limits, noise, lsb, dither = [[0.01, 1]], [[0, 15]], 0.001, 0.0005, 2

    def rest(self, r):
        return r, (u := 0.002 * root(19.62 * r) / 0.00076), u

    def slope(self, level, pump, u):
        return 0.00076 * (pump - self.load) - 0.002 * root(19.62 * max(level, 0)), (u - pump) / 4


class Arm(WideRig):
    """An arm, 90 degrees each side of upright, with an encoder: Pendulum-v1's equations. Load: 0.8 N m."""

    outputs, inputs, period, points, hold = ["angle"], ["torque"], 0.02, (-1.57, 0, 1.57), 4
    y_limits, u_limits, lsb, dither = [[-2, 2]], [[-10, 10]], 2 * np.pi / 4096, 2

    def rough(self, error, rate):
        return -12 * error - 2.5 * rate

    def rest(self, r):
        return r, 0, -5 * np.sin(r)

    def advance(self, u: Array) -> None:
        angle, speed = self.x
        speed += (15 * np.sin(angle) + 3 * (u[0] + 0.8 * self.load)) * self.period
        self.x = np.array([angle + speed * self.period, speed])


class Duffing(WideRig):
    """A voice coil on a flexure: 20 Hz in the middle, and four times as stiff at 1 mm. Load: 0.15 A."""

    outputs, inputs, period, points, hold = ["mm"], ["amps"], 0.001, (-1, 0, 1), 6
    y_limits, u_limits, noise, lsb, dither = [[-1.4, 1.4]], [[-3, 3]], 0.001, 0.0005, 0.2

    def rest(self, r):
        return r, 0, r + r**3

    def slope(self, x, speed, u):
        return speed, 15800 * (u - x - x**3 - 0.15 * self.load) - 25 * speed


class Thermistor(WideRig):
    """A hot end in raw 12-bit counts of a 100 k, B = 3950 NTC under 4.7 k: 260 to 60 C. Load: the fan."""

    outputs, inputs, period, points, nudges = ["counts"], ["pwm"], 1.0, (239, 1031, 3444), (17, 83, -102)
    y_limits, u_limits, noise, lsb, dither, steps = [[120, 4000]], [[0, 255]], 1, 1, 25, 320

    def rough(self, error, rate):
        return -3 * error

    def straight(self, y, near):
        return 1 / (1 / 298.15 + np.log(0.047 * y / (4095 - y)) / 3950) - 273.15

    def rest(self, r):
        return (celsius := self.straight(r, r)), celsius, (celsius - 25) * 0.068 * 255 / 40

    def slope(self, probe, block, u):
        return 0.22 * (block - probe), (u * 40 / 255 - (block - 25) * (0.068 + 0.029 * self.load)) / 16.7

    def truth(self) -> Array:
        return 4095 / (1 + 0.047 * np.exp(3950 / 298.15 - 3950 / (self.x[:1] + 273.15)))


class Acid(WideRig):
    """Neutralisation after Henson and Seborg, with a fixed buffer and a slow probe. Load: 3 % more acid."""

    outputs, inputs, period, points, steps = ["pH"], ["base"], 4.0, (4.5, 6.5, 8.5), 200
    y_limits, u_limits, noise, lsb, dither = [[2, 11.5]], [[0, 30]], 0.005, 0.005, 1.2
    ph = np.linspace(1, 13, 1201)
    buffered = (1 + 2 * 10 ** (ph - 10.25)) / (1 + 10 ** (6.35 - ph) + 10 ** (ph - 10.25))
    excess = 10 ** (ph - 14) - 10**-ph + 5.28e-4 * buffered

    def straight(self, y, near):
        return np.interp(y, self.ph, self.excess)

    def rest(self, r):
        return r, (w := self.straight(r, r)), (16.6 * (w + 0.003) + 0.55 * (w - 0.03)) / (0.00305 - w)

    def slope(self, y, w, u):
        flows = 16.6 * (1 + 0.03 * self.load) * (-0.003 - w) + 0.55 * (0.03 - w) + u * (0.00305 - w)
        return (np.interp(w, self.excess, self.ph) - y) / 10, flows / 2900


class Hotend(WideRig):
    """A hot end, with Marlin's default constants. Load, measured: full fan, and a feed of 5 mm/s."""

    outputs, inputs, period, points = ["celsius", "fan", "feed"], ["pwm"], 0.5, (180, 215, 250)
    y_limits, u_limits, dither, steps = [[10, 290], [-0.1, 1.1], [-1, 8]], [[0, 255]], 30, 400
    noise, lsb = [0.05, 0, 0], [0.05, 1 / 255, 0.01]

    def rough(self, error, rate):
        return -4 * error

    def loss(self, celsius, fan, feed):
        return (celsius - 25) * (0.068 + 0.029 * fan + 0.0056 * feed)

    def rest(self, r):
        return r, r, self.loss(r, 0, 0) * 255 / 40

    def slope(self, probe, block, u):
        return 0.22 * (block - probe), (u * 40 / 255 - self.loss(block, *self.truth()[1:])) / 16.7

    def truth(self) -> Array:
        return np.array([self.x[0], self.load * self.shares[0], 5 * self.load * self.shares[1]])


class Gantry(WideRig):
    """A linear belt axis whose set-point follows a trapezoid of speed, then a sine. Load: 2 V."""

    outputs, inputs, period, points, nudges = ["mm"], ["volts"], 0.004, (0, 100, 200), (2, 2, -2)
    y_limits, u_limits, lsb, dither, steps = [[-30, 230]], [[-24, 24]], 0.01, 6, 240
    stick = slide = 0  # volts of friction

    def rough(self, error, rate):
        return -0.4 * error

    def rest(self, r):
        return r, 0, 0

    def advance(self, u: Array) -> None:
        (x, speed), h = self.x, self.period / 4
        for _ in range(4):
            free = speed + h * (25 * (u[0] - 2 * self.load) - speed) / 0.06
            speed = np.sign(free) * max(abs(free) - h * 25 / 0.06 * (self.slide if speed else self.stick), 0)
            x += h * speed
        self.x = np.array([x, speed])

    def path(self, n: int) -> Array:
        speed = np.interp(np.arange(n), [0, 0.2 * n, 0.6 * n, 0.8 * n], [0, 1, 1, 0])
        return 200 * np.append(speed.cumsum() / speed.sum(), 0.5 + 0.5 * np.cos(np.arange(2 * n) * np.pi / n))


class Stiction(Gantry):
    """The same axis in steps, with 3 V of Coulomb friction, and 4.5 V to break away."""

    stick, slide, dither, path = 4.5, 3, 10, WideRig.path


class Heading(WideRig):
    """A boat's compass under Nomoto's model. Its large move is across north. Load: 5 degrees of helm."""

    outputs, inputs, period, points, nudges = ["heading"], ["rudder"], 0.2, (1, 180, 359), (5, 5, -5)
    y_limits, u_limits, noise, lsb, dither, steps, turn = [[-1, 361]], [[-35, 35]], 0.1, 0.1, 12, 300, 360

    def rough(self, error, rate):
        return -0.8 * error - 0.8 * rate

    def rest(self, r):
        return r, 0, 0

    def slope(self, y, rate, u):
        return rate, (0.5 * (u + 5 * self.load) - rate) / 3

    def truth(self) -> Array:
        return self.x[:1] % 360

    def sense(self) -> Array:
        return super().sense() % 360

    def error(self, y: Array, r: Array) -> Array:
        return (y - r + 180) % 360 - 180

    def straight(self, y, near):
        return near + self.error(y, near)

    def path(self, n: int) -> Array:
        return np.repeat([340.0, 1], 3 * n // 2)


CURVED = (Blower, Bridge, Peltier, Tank, Arm, Duffing, Thermistor, Acid)
RIGS = {rig.__name__.lower(): rig for rig in (*CURVED, Hotend, Gantry, Stiction, Heading)}
