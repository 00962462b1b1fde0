"""Loads and set-points on the 133 processes of Astrom and Hagglund's test batch, beside the best PID.

The processes are those of "Revisiting the Ziegler-Nichols step response method for PID control", Journal of
Process Control 14 (2004). Each is simulated, logged with sensor noise, and built with no tuning. The PID is
tuned on the true plant, for a load, within the peaks of S and T and the noise gain that our compiled C has.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyadd, polyval
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.signal import lfilter, tf2ss

import luregen
from luregen.arrays import Array

Law = Callable[[float], float]
LOAD, MOVE, NOISE = 0.1, 0.2, 2e-3
"""Both signals run from -1 to 1."""
_DELAY = np.exp(-1j * np.geomspace(3e-4, np.pi, 200))


@dataclass(frozen=True)
class Process:
    numerator: Array
    denominator: Array
    delay: float

    @staticmethod
    def of(
        *lags: float, delay: float = 0.0, times: tuple[float, ...] = (1,), over: tuple[float, ...] = (1,)
    ) -> "Process":
        denominator = np.array(over, float)
        for lag in filter(None, lags):
            denominator = np.convolve(denominator, [lag, 1])
        return Process(np.array(times, float), denominator, delay)

    @property
    def integrates(self) -> bool:
        return not self.denominator[-1]

    def step_response(self, times: Array) -> Array:
        A, B, C, _ = tf2ss(self.numerator, self.denominator)
        generator = np.block([[A, B], [0 * C, 0]])
        return expm(generator * np.maximum(times - self.delay, 0)[:, None, None])[:, :-1, -1] @ C[0]

    def sampled(self, period: float) -> "Sampled":
        a = np.poly(np.exp(np.roots(self.denominator) * period)).real
        count = len(a) + int(self.delay / period) + 1
        return Sampled(np.convolve(a, np.diff(self.step_response(np.arange(-1, count) * period)))[:count], a)

    def lag_and_delay(self) -> tuple[float, float]:
        """By the steepest tangent, and the time to 63 %."""
        if self.integrates:
            return 0.0, 1.0
        times = self.delay + np.geomspace(1e-5, 3, 600) * self.denominator[-2]
        y = self.step_response(times)
        k = (slope := np.gradient(y, times)).argmax()
        delay = times[k] - y[k] / slope[k]
        return times[np.argmax(y > 0.632)] - delay, delay


@dataclass(frozen=True)
class Sampled:
    """`a y = b u`, in powers of 1/z."""

    b: Array
    a: Array

    def run(self, law: Law, steps: int, load: float = 0.0) -> tuple[Array, Array]:
        b, a, first = self.b, self.a, len(self.b)
        y, u = np.zeros((2, first + steps))
        for k in range(first, first + steps):
            y[k] = b[:0:-1] @ u[k - first + 1 : k] - a[:0:-1] @ y[k - len(a) + 1 : k]
            u[k] = law(y[k]) + load
        return y[first:], u[first:] - load


def _batch() -> dict[str, Process]:
    lags = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.3, 1.5, 2, 4, 6, 8, 10, 20, 50, 100, 200, 500)
    delays, of = (0.01, 0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 1), Process.of
    return {
        **{f"P1:{T}": of(T, delay=1) for T in (*lags, 1000)},
        **{f"P2:{T}": of(T, T, delay=1) for T in (0.01, *lags)},
        **{f"P3:{T}": of(1, T, T) for T in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 2, 5, 10)},
        **{f"P4:{n}": of(*[1] * n) for n in range(3, 9)},
        **{f"P5:{k / 10}": of(*(k / 10) ** np.arange(4)) for k in range(1, 10)},
        **{f"P6:{L}": of(1 - L, delay=L, times=(0.1,), over=(1, 0)) for L in delays},
        **{f"P7:{T}:{L}": of(T, 1 - L, delay=L) for T in (1, 2, 5, 10) for L in delays},
        **{f"P8:{k / 10}": of(1, 1, 1, times=(-k / 10, 1)) for k in range(1, 12)},
        **{f"P9:{k / 10}": of(1, over=(k * k / 100, 0.14 * k, 1)) for k in range(1, 11)},
    }


BATCH = _batch()
TWELVE = "P1:0.2 P1:2 P1:50 P2:1 P2:20 P3:0.05 P4:5 P5:0.5 P6:0.3 P7:5:0.3 P8:0.8 P9:0.5"


def logged(name: str, seed: int, faster: int = 1) -> tuple[Sampled, float, Array, Array]:
    """(plant, period, y, u): three random levels summed, under a weak P law where the plant integrates."""
    process, random = BATCH[name], np.random.default_rng([seed, list(BATCH).index(name)])
    lag, delay = process.lag_and_delay()
    period = float(f"{max(delay / 4.5, (delay + lag) / 100) / faster:.2g}")
    holds = np.geomspace(2, np.clip(2 * (delay + lag) / period, 32, 200), 3)
    test = sum(np.repeat(random.uniform(-0.3, 0.3, 2000), round(hold))[:2000] for hold in holds)
    noise, plant = random.normal(0, NOISE, 2000), process.sampled(period)
    rows = iter(test - process.integrates * noise)
    y, u = plant.run(lambda y: np.clip(next(rows) - process.integrates * y, -1, 1), 2000)
    return plant, period, y + noise, u


def build(y: Array, u: Array, period: float, **keys: object) -> luregen.CompiledController:
    limits, tracking = {"states": [[-1, 1]], "inputs": [[-1, 1]]}, {"outputs": ["x1"], "range": [[-0.5, 0.5]]}
    return luregen.from_arrays(
        y, u, period, **{"history": "auto", "limits": limits, "tracking": tracking} | keys
    )


def law_of(controller: luregen.CompiledController, set_point: float = 0.0, blip: float = 0.0) -> Law:
    """From rest. `blip` is an error in the first reading."""
    controller.reset()
    controller.take_over([0.0], [0.0])
    controller.set_reference([set_point])
    errors = [blip]
    return lambda y: controller.step([y + (errors.pop() if errors else 0)])[0][0]


@dataclass(frozen=True)
class Pid:
    """Gains a period, behind a filter whose denominator is `smoothing`."""

    kp: float
    ki: float
    kd: float
    smoothing: Array

    def figures(self, plant: Sampled, steps: int) -> Array:
        """[the summed error after a unit load, the peaks of S and T, the gain from noise to the input]."""
        top = self.smoothing.sum() * np.array([self.kp + self.ki + self.kd, -self.kp - 2 * self.kd, self.kd])
        bottom, pulse = np.convolve([1, -1], self.smoothing), np.eye(1, steps)[0]
        closed = polyadd(np.convolve(plant.a, bottom), np.convolve(plant.b, top))
        S = polyval(_DELAY, np.convolve(plant.a, bottom)) / polyval(_DELAY, closed)
        error, answer = (
            np.nan_to_num(lfilter(np.convolve(*pair), closed, pulse), nan=1e9).clip(-1e9, 1e9)
            for pair in ((plant.b, self.smoothing), (plant.a, top))
        )
        return np.array([abs(error).sum(), abs(S).max(), abs(1 - S).max(), np.linalg.norm(answer)])

    def law(self, set_point: float, weight: float) -> Law:
        """In velocity form, which needs no other anti-windup."""
        past, u, kick = [0.0, 0.0], 0.0, weight * set_point

        def step(reading: float) -> float:
            nonlocal u, kick
            past.append(y := self.smoothing.sum() * reading - self.smoothing[1:] @ past[:-3:-1])
            change = self.kp * (kick - y + past[-2]) + self.ki * (set_point - y)
            u, kick = min(max(u + change - self.kd * (y - 2 * past[-2] + past[-3]), -1), 1), 0.0
            return u

        return step


def best_pid(plant: Sampled, steps: int, start: Array, bounds: Array) -> Pid:
    """With a filter of first or second order. `bounds` are on the last three of its figures."""
    found: list[tuple[float, Pid]] = []
    for modes, lag in (([-1, -1e9], 1.0), ([-1 + 1j, -1 - 1j], start[0] / start[1] / 8)):
        seen: dict[bytes, Array] = {}

        def judged(point: Array, modes: list = modes, seen: dict = seen) -> Array:
            if (key := point.tobytes()) not in seen:
                pid = Pid(*np.exp(point[:3]), np.poly(np.exp(np.divide(modes, np.exp(point[3])))).real)
                seen[key] = np.log(pid.figures(plant, steps) / [1, *bounds])
                found.extend([(seen[key][0], pid)] * bool(seen[key][1:].max() < 3e-3))
            return seen[key]

        point = np.log([*start, lag])
        while judged(point)[1:].max() > 0 and point[0] > -9:
            point = point - [0.3, 0.5, 0.3, 0]
        minimize(
            lambda point, judged=judged: judged(point)[0],
            point,
            method="SLSQP",
            bounds=[(value - 7, value + 7) for value in point],
            constraints={"type": "ineq", "fun": lambda point, judged=judged: -judged(point)[1:]},
            options={"maxiter": 60, "ftol": 1e-4, "eps": 1e-4},
        )
    return min(found, key=lambda pair: pair[0])[1]


def compared(name: str, seed: int = 1, faster: int = 1) -> tuple[float, float, float]:
    """(load, set-point): our summed errors over the PID's. Then our peak of S."""
    plant, period, y, u = logged(name, seed, faster)
    controller, steps = build(y, u, period, verify=False), 1024 if faster == 1 else 6000
    echo, answer = (-each / NOISE for each in plant.run(law_of(controller, blip=NOISE), steps))
    T = polyval(_DELAY, echo)
    peak = float(abs(1 - T).max())

    # The search starts from the AMIGO rule of the same paper.
    lag, delay = np.add(BATCH[name].lag_and_delay(), [1e6 * BATCH[name].integrates, period / 2])
    kp = (0.2 + 0.45 * lag / delay) / (1e5 if BATCH[name].integrates else 1)
    ti, td = (0.4 * delay + 0.8 * lag) / (delay + 0.1 * lag) * delay, 0.5 * delay * lag / (0.3 * delay + lag)
    bounds = np.array([peak, max(peak, abs(T).max()), np.linalg.norm(answer)])
    pid = best_pid(plant, steps, kp * np.array([1, period / ti, td / period]), bounds)

    load = abs(plant.run(law_of(controller), steps, LOAD)[0]).sum() / LOAD
    ours = plant.run(law_of(controller, MOVE), steps)[0] / MOVE - 1
    moves = (plant.run(pid.law(MOVE, weight), steps)[0] / MOVE - 1 for weight in np.linspace(0, 1.25, 6))
    theirs = min(moves, key=lambda errors: abs(errors).sum() * (1 + 10 * max(errors.max() - 0.04, 0)))
    return load / pid.figures(plant, steps)[0], abs(ours).sum() / abs(theirs).sum(), peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all. A spread of twelve is {TWELVE}")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faster", type=int, default=1, help="sample that many times faster than is needed")
    given, rows = parser.parse_args(), []
    for name in (names := given.names or list(BATCH)):
        try:
            with np.errstate(all="ignore"):
                rows.append(compared(name, given.seed, given.faster))
            print(f"{name:12}", *(f"{figure:5.2f}" for figure in rows[-1]), flush=True)
        except luregen.LuregenError as error:
            print(f"{name:12} refused: {error.cause}", flush=True)
    print(f"{len(rows)} of {len(names)} built\n\n| | geometric mean | worst |\n| --- | --- | --- |")
    for title, figures in zip(("load", "set-point", "Ms"), np.transpose(rows), strict=True):
        print(f"| {title} | {np.exp(np.log(figures).mean()):.3f} | {figures.max():.2f} |")


if __name__ == "__main__":
    main()
