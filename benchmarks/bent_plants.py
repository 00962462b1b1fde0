"""Seeded, simulated plants with static curves, their logs, and a trial of a controller all along the range.

Each has an input within +-1, whose effect w drives a position x. Set-points cover x from -0.6 to 0.6.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import luregen
from luregen.arrays import Array
from luregen.program.flags import Flag

Shape = Callable[[float], float]
KINDS = ("input", "sensor", "state", "input and sensor", "input and state", "no static curve")
REACH = 0.6
_LEVELS = (3, 4, 5, 6, 5, 4, 3, 2, 1, 0, 1, 2)


def same(value: float) -> float:
    return value


@dataclass(frozen=True)
class BentPlant:
    """`lag x' = w - x`, or `x'' = rate^2 (w - stiffness x) - 2 damping rate x'`. Time is in periods."""

    lag: float = 10.0
    rate: float = 0.0
    damping: float = 0.5
    stiffness: float = 1.0
    actuator: float = 1.0
    """Its lag."""
    delay: int = 1
    noise: float = 0.002
    """As a share of the range of set-points."""
    wander: float = 0.0
    """The standard deviation of a load that drifts during the log."""
    feedback: bool = False
    """Whether the log is made under a rough controller."""
    g: Shape = same
    h: Shape = same
    """From x to the reading."""
    f: Shape = lambda _: 0.0
    """Is taken from w."""
    gain: Shape = lambda _: 1.0
    """Multiplies the rate of change, by x. No static curve stands for that."""

    def holding(self, x: float) -> float:
        """The input."""
        inputs = np.linspace(-1, 1, 801)
        return float(np.interp(self.stiffness * x + self.f(x), [self.g(u) for u in inputs], inputs))

    @property
    def ends(self) -> list[float]:
        return sorted([self.h(-REACH), self.h(REACH)])


class Simulation:
    def __init__(self, plant: BentPlant, seed: int, x: float = 0.0) -> None:
        self.plant, self.random, self.x, self.speed = plant, np.random.default_rng([seed, 5]), x, 0.0
        self.pending = [plant.holding(x)] * plant.delay
        self.w, self._noise = plant.g(plant.holding(x)), plant.noise * float(np.ptp(plant.ends))

    def reading(self) -> float:
        return self.plant.h(self.x) + self._noise * self.random.standard_normal()

    def advance(self, u: float, load: float = 0.0) -> None:
        plant, parts = self.plant, 4
        self.pending.append(min(max(u, -1.0), 1.0))
        wanted = plant.g(self.pending.pop(0))
        for _ in range(parts):
            self.w += (wanted - self.w) * -math.expm1(-1 / parts / plant.actuator)
            push = (self.w + load - plant.stiffness * self.x - plant.f(self.x)) * plant.gain(self.x)
            if plant.rate:
                self.speed += plant.rate * (plant.rate * push - 2 * plant.damping * self.speed) / parts
            self.x = min(max(self.x + (self.speed if plant.rate else push / plant.lag) / parts, -1.5), 1.5)


def _input_curve(random: np.random.Generator) -> Shape:
    power, ratio, zone, knee = (
        random.uniform(*ends) for ends in ((1.4, 2.5), (4, 30), (0.05, 0.25), (1, 2.2))
    )
    shapes: list[Shape] = [
        lambda u: 2 * ((u + 1) / 2) ** power - 1,  # a fan
        lambda u: 2 * ((u + 1) / 2) ** (1 / power) - 1,  # a quick-opening valve
        lambda u: 2 * (ratio ** ((u + 1) / 2) - 1) / (ratio - 1) - 1,  # an equal-percentage valve
        lambda u: (u - min(max(u, -zone), zone)) / (1 - zone),  # an H-bridge
        lambda u: math.tanh(knee * u) / math.tanh(knee),  # iron that saturates
        lambda u: (u * knee**1.5 if u > 0 else u) if u * knee**1.5 < 1 else 1.0,  # heats better than it cools
    ]
    return shapes[random.integers(len(shapes))]


def _sensor_curve(random: np.random.Generator) -> Shape:
    bend = random.uniform(0.6, 1.8)
    shapes: list[Shape] = [
        lambda x: math.exp(bend * x),  # a pressure
        lambda x: 1 / (1 + math.exp(2 * bend * (x + 0.3))),  # a thermistor, which falls
        lambda x: math.asinh(3 * bend * x),  # pH
        lambda x: x + 2 * bend * x**3,
        lambda x: 1 / (x + 1.6),  # a distance, by its echo
    ]
    return shapes[random.integers(len(shapes))]


def _state_curve(random: np.random.Generator) -> Shape:
    size = random.uniform(0.5, 1)
    shapes: list[Shape] = [
        lambda x: size * (2.2 * x**3 - 0.65 * x),  # a spring that stiffens
        lambda x: size * (1.3 * (math.sqrt(max(x + 0.75, 0)) - math.sqrt(0.75)) - 0.85 * x),  # a drain
        lambda x: size * (0.35 * math.sin(2.6 * x) - 0.5 * x),  # gravity
        lambda x: size * (0.1 * ((x + 1) ** 4 - 1) - 0.75 * x),  # radiation
    ]
    return shapes[random.integers(len(shapes))]


def bent_plant(seed: int, kind: str) -> BentPlant:
    """`kind` is one of KINDS, or "linear". A fifth integrate or are unstable, and a third drift."""
    random = np.random.default_rng([seed, 4])
    family = random.choice(["lags", "swings", "integrates", "falls"], p=[0.55, 0.25, 0.1, 0.1])
    plant = BentPlant(
        lag=random.uniform(5, 40),
        rate=0.0
        if family == "lags"
        else random.uniform(0.08, 0.25)
        if family == "swings"
        else random.uniform(0.04, 0.08),
        damping=random.uniform(0.15, 0.8),
        stiffness={"integrates": 0.0, "falls": -0.5}.get(family, 1.0),
        actuator=random.uniform(0.3, 4 if family == "lags" else 1.5),
        delay=int(random.integers(0, 5 if family == "lags" else 2)),
        noise=10 ** random.uniform(-3.5, -2.4),
        wander=random.choice([0, 0, 10 ** random.uniform(-2.3, -1.3)]),
        feedback=family in ("integrates", "falls") or random.random() < 0.3,
    )
    curves = {"input": ("g", _input_curve), "sensor": ("h", _sensor_curve), "state": ("f", _state_curve)}
    own: dict[str, Any] = {key: make(random) for word, (key, make) in curves.items() if word in kind.split()}
    if kind == "no static curve":
        steepness = random.uniform(0.5, 1.4)
        own["gain"] = lambda x: math.exp(steepness * x)
    return replace(plant, **own)


def log_of(plant: BentPlant, seed: int, rows: int = 2400, share: float = 1.0) -> Array:
    """Rows of time, reading and input: a staircase over that share of the range, with a test signal on it."""
    random, run, table = np.random.default_rng([seed, 6]), Simulation(plant, seed), []
    levels = share * REACH * (np.array(_LEVELS) / 3 - 1)
    steps = np.repeat([levels, [plant.holding(x) for x in levels]], rows // len(levels), axis=1)
    stairs = [np.convolve(np.pad(each, (19, 0), "edge"), np.ones(20) / 20, "valid") for each in steps]
    positions = np.linspace(-1.5, 1.5, 601)
    readings = np.array([plant.h(x) for x in positions])
    order, size, hold = readings.argsort(), random.uniform(0.1, 0.25), random.integers(3, 10)
    gains = (
        (0.5, 0.0)
        if plant.stiffness > 0 and not plant.rate
        else (0.2, 0.5)
        if plant.stiffness > 0
        else (2.0, 2.0)
    )
    load = test = last = speed = 0.0
    for k, (target, holding) in enumerate(zip(*stairs, strict=True)):
        test = random.uniform(-size, size) if k % hold == 0 else test
        load += -load / 300 + plant.wander * math.sqrt(2 / 300) * random.standard_normal()
        x = float(np.interp(y := run.reading(), readings[order], positions[order]))
        speed, last = (speed + x - last) / 2, x
        rough = gains[0] * (target - x) - gains[1] * speed / (plant.rate or 1)
        u = round(min(max(holding + test + plant.feedback * rough, -1), 1), 5)
        table.append([k, y, u])
        run.advance(u, load)
    return np.array(table)


def write_spec(plant: BentPlant, table: Array, folder: Path, more: str = "") -> Path:
    """With its log. `more` is added to the end."""
    np.savetxt(folder / "run.csv", table, "%.7g", ",", header="time_s,y,u", comments="")
    limits = sorted([plant.h(-1.0), plant.h(1.0)])
    spec = folder / "run.toml"
    spec.write_text(
        'name = "rig"\n[log]\nfiles = ["run.csv"]\ntime = "time_s"\nstates = ["y"]\ninputs = ["u"]\n'
        f'history = "auto"\n[operating_point]\nstates = [{plant.h(0.0)}]\n'
        f"[limits]\nstates = [{limits}]\ninputs = [[-1, 1]]\n"
        f'[tracking]\noutputs = ["y"]\nrange = [{plant.ends}]\n{more}'
    )
    return spec


@dataclass(frozen=True)
class Tour:
    """Of the worst set-point, once the loop has had time. The first two are shares of the range."""

    swing: float
    """How far the true reading both rose and fell."""
    offset: float
    chatter: float
    """The input's standard deviation, as a share of its range."""
    summed_error: float
    tripped: bool

    def cycles(self, plant: BentPlant) -> bool:
        return self.swing > 0.01 + 6 * plant.noise


def tour(plant: BentPlant, controller: luregen.CompiledController, seed: int, steps: int = 500) -> Tour:
    """Nine set-points from end to end, then back in one move. A load comes and goes between them."""
    run, width, rows, status = Simulation(plant, seed + 1, -REACH), np.ptp(plant.ends), [], 0
    controller.reset()
    controller.take_over([run.reading()], [plant.holding(-REACH)])
    for k, x in enumerate([*np.linspace(-REACH, REACH, 9), -REACH]):
        controller.set_reference([target := float(np.clip(plant.h(x), *plant.ends))])
        for _ in range(steps):
            u, flags = controller.step([run.reading()])
            run.advance(float(u[0]), 0.03 * (k % 2))
            rows.append([(plant.h(run.x) - target) / width, u[0]])
            status |= flags
    errors, inputs = np.array(rows).T.reshape(2, -1, steps)
    late = errors[:, -steps // 3 :]
    rise, fall = ((side * late - np.minimum.accumulate(side * late, axis=1)).max(axis=1) for side in (1, -1))
    return Tour(
        swing=float(np.minimum(rise, fall).max()),
        offset=float(np.abs(late[:, -20:].mean(axis=1)).max()),
        chatter=float(inputs[:, -steps // 3 :].std(axis=1).max() / 2),
        summed_error=float(np.abs(errors).sum()),
        tripped=bool(status & Flag.TRIPPED),
    )
