"""A family of linear-quadratic gains, each judged on the richest fit before any LMI is solved."""

import itertools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import progress
from ..arrays import Array
from ..identify.problem import Problem
from ..model.signals import spans
from ..riccati import covariance, regulator_cost
from .bench import load_errors, local_benches, make_bench, step_errors
from .response import Response
from .small_gain import CentredPlant

Weights = tuple[float, float, float]
"""Powers of ten, against 1 on the tracked outputs, with each signal scaled by half its span: the weight of
the inputs, that of the integrators, and that of the other logged states. A regulator has no integrators, and
the second is the rate of decay that its Riccati equation prescribes."""

_EFFORTS = (-4.5, -3.0, -1.5, 0.0, 1.5, 3.0)
_INTEGRALS = (-7.5, -6.0, -4.5, -3.0, -1.5, 0.0)
_CAUTIONS = (0.0, 3.0)
_RATES = (-6.0, -3.0, -2.0, -1.0)
"""The coarse grid. It spans loops that settle in a few periods to ones that take thousands."""
STRIDES = (0.75, 0.375, 0.1875)
"""Of the pattern search. Gains go with the square root of a weight, or slower, so the last moves them by a
fifth.
"""
_MOVES = 6
"""At each stride, which lets the search leave the grid by a few decades."""
UNWINDINGS = (1.0, 0.7, 0.5, 0.25, 0.12, 0.06, 0.03, 0.015)
"""The share of the excess over a limit that the integrators give back in each period."""
_FINEST_SENSOR = 2.0**-15 / 12**0.5
"""Of a state's span: the rounding of 15 bits. A log with no noise would else allow any gain at all."""
_FEEDFORWARDS = np.linspace(0, 1.2, 25)
"""Shares of the move that the integrators need at rest."""
_OVERSHOOT = 0.04
"""Just within the band of 5 %, so that the first approach is the one that settles."""


class Candidate:
    def __init__(self, family: "Family", K: Array, M: Array) -> None:
        self.family, self.K, self.M = family, K, M
        self.response = Response(family.bench, K, M)

    @cached_property
    def noise(self) -> float:
        """The noisiest input's, at rest, as a share of its span."""
        predicted = float((self.response.input_noise / self.family.bench.input_spans).max())
        return max(predicted, _FINEST_SENSOR * self.gain)

    @cached_property
    def gain(self) -> float:
        """From white noise on the logged states to the inputs, with each scaled by its span."""
        response, family = self.response, self.family
        entry = np.eye(len(response.A), len(family.spans)) * family.spans
        answers = response.K @ response.free(entry) / family.bench.input_spans[:, None]
        return math.sqrt(response.summed(answers.reshape(len(answers), -1) ** 2))

    @cached_property
    def rounding_gain(self) -> float:
        """The most that an error of one span in each stored value moves an input, as a share of its span."""
        layout, signals = self.family.layout, self.family.problem.signals
        errors = 1.0 * (np.arange(layout.n) < layout.measured)
        for column, lag in zip(layout.memory, layout.remembered, strict=True):
            fed = layout.feeder(lag)  # A filter keeps its own rounding for as long as it remembers.
            errors[column] = (errors[fed] if fed < layout.n else 0) + bool(lag.pole) / (1 - lag.pole)
        return float((np.abs(self.K) @ (errors * spans(signals.x)) / self.family.bench.input_spans).max())

    @cached_property
    def local_margin(self) -> float:
        """The least disk margin anywhere in the range of set-points."""
        return min((each.disk_margin for each in self._local), default=self.response.disk_margin)

    @cached_property
    def _local(self) -> list[Response]:
        return [Response(bench, self.K, self.M) for bench in self.family.local]

    @cached_property
    def small_gain(self) -> float:
        return self.family.plant.small_gain(self.K, self.M, self.family.radius)

    @cached_property
    def anti_windups(self) -> Array:
        """One for each of UNWINDINGS."""
        units = self.family.bench.input_spans
        inverse = np.linalg.pinv(self.K[:, self.response.layout.integrators] / units[:, None]) / units
        return np.multiply.outer(UNWINDINGS, inverse)

    @cached_property
    def passivities(self) -> Array:
        """For each anti-windup. Where one is positive, the nominal loop is stable however it is clamped."""
        return self.family.plant.passivity(self.K, self.M, self.anti_windups, self.family.bench.input_spans)

    @cached_property
    def feedforward(self) -> Array | None:
        """The best share of the move that the integrators need at rest. All of it always overshoots."""
        response, q = self.response, len(self.response.layout.integral)
        if not q:
            return None
        drive = response.set_point_drive(np.zeros((q, q)))
        whole: Array = np.asarray(np.linalg.solve(np.eye(len(drive)) - response.A, drive))[-q:]
        costs = np.zeros(len(_FEEDFORWARDS))
        for each in [
            response,
            *(own for own in self._local[: len(self.family.problem.along)] if own.radius < 1),
        ]:
            without = step_errors(each, 0 * whole)
            errors = without + np.multiply.outer(_FEEDFORWARDS, step_errors(each, whole) - without)
            excess = np.maximum(errors.max(axis=(1, 2)) - _OVERSHOOT, 0)
            costs += each.summed(errors) * (1 + 10 * excess)
        return np.asarray(_FEEDFORWARDS[costs.argmin()] * whole)

    @cached_property
    def _step_errors(self) -> Array:
        return step_errors(self.response, self.feedforward)

    @property
    def overshoot(self) -> float:
        return float(self._step_errors.max())

    @cached_property
    def settling(self) -> int:
        return self.response.settling_steps(self._step_errors)

    @cached_property
    def log_error(self) -> float:
        """Of the summed errors after a step, times those after a load on each input."""
        return math.log(self.response.summed(self._step_errors) * self.load_error + 1e-300)

    @cached_property
    def load_error(self) -> float:
        return float(self.response.summed(self._load_errors)) + 1e-300

    def neighbours(self) -> Callable[[Array], "Candidate"]:
        """From a vector to other gains. Each element changes the input's answer to loads and noise alike."""
        response, bench, spread = self.response, self.family.bench, 0 * np.outer(self.K[0], self.K[0])
        for entry in (
            bench.to_plant * bench.input_spans,
            bench.from_x[:, : len(self.family.spans)] * self.family.spans,
        ):
            gramian = bench.from_x.T @ covariance(response.A, entry @ entry.T) @ bench.from_x
            spread += gramian / ((self.K @ gramian * self.K).sum(axis=1) @ bench.input_spans**-2)
        directions = np.linalg.inv(np.linalg.cholesky(spread + 1e-9 * np.diag(np.diag(spread)))) * self.K.any(
            axis=0
        )
        return lambda step: Candidate(
            self.family, self.K + bench.input_spans[:, None] * step.reshape(self.K.shape) @ directions, self.M
        )

    @cached_property
    def recovery(self) -> int:
        return self.response.recovery_steps(self._load_errors)

    @cached_property
    def _load_errors(self) -> Array:
        return load_errors(self.response, self.family.spans)


class Family:
    """`radius` is the square root of a decay that the gains must be certified for.

    In a `cautious` family, the third weight penalises poorly identified directions.
    """

    def __init__(self, problem: Problem, radius: float = 1.0, *, cautious: bool = False) -> None:
        self.problem, self.layout, self.radius, self.cautious = problem, problem.layout, radius, cautious
        self.plant, self.bench = CentredPlant(problem), make_bench(problem)
        self.local = local_benches(problem, self.bench)
        self.spans = spans(problem.signals.states)
        self._tried: dict[Weights, Candidate | None] = {}
        self._units = spans(problem.signals.x) / 2
        self._units[self.layout.integrators] = self.spans[list(self.layout.integral)] / 2

    @cached_property
    def idle_radius(self) -> float | None:
        """sqrt(decay) of the plants with no control. None unless they are all stable."""
        layout = self.layout
        idle = np.zeros((layout.m, layout.n)), np.zeros((layout.m, layout.channels))
        return self.plant.fastest_radius(*idle, layout.n - len(layout.integral))

    @property
    def candidates(self) -> list[Candidate]:
        """The stable ones of all that have been tried."""
        return [candidate for candidate in self._tried.values() if candidate]

    def search(
        self, badness: Callable[[Candidate], float], strides: int, start: Weights | None = None
    ) -> tuple[float, Weights]:
        """From `start`, or else from the best of the grid, by that many ever finer strides."""

        def of(weights: Weights) -> float:
            return badness(candidate) if (candidate := self._candidate(weights)) else math.inf

        others = self.cautious or 0 < len(self.layout.integral) < self.layout.measured
        grid = itertools.product(
            _EFFORTS, _INTEGRALS if self.layout.integral else _RATES, _CAUTIONS if self.cautious else (0.0,)
        )
        best = min([*([start] if start else grid), *self._tried], key=of)
        directions = [(1, 0, 0), (0, 1, 0), (1, 1, 0), (1, -1, 0), *([(0, 0, 1)] * others)]
        for stride in STRIDES[:strides]:
            for _ in range(_MOVES):
                a, b, c = before = best
                around = [
                    (a + s * i, b + s * j, c + s * k) for i, j, k in directions for s in (stride, -stride)
                ]
                if (best := min([before, *around], key=of)) == before:
                    break
        return of(best), best

    def _candidate(self, weights: Weights) -> Candidate | None:
        if weights not in self._tried:
            progress.count("candidate")
            gains = self._gains(weights)
            candidate = Candidate(self, *gains) if gains else None
            self._tried[weights] = candidate if candidate and candidate.response.radius < 1 else None
        return self._tried[weights]

    def _gains(self, weights: Weights) -> tuple[Array, Array] | None:
        """M cancels as much of f as the inputs reach, as the Riccati solution weighs it."""
        layout, plant, units, inputs = self.layout, self.plant, self._units, self.bench.input_spans / 2
        effort, integral, others = 10.0 ** np.array(weights)
        Q = np.zeros(layout.n)
        Q[: layout.measured], Q[list(layout.integral)], Q[layout.integrators] = (
            1 if self.cautious else others,
            1,
            integral,
        )
        radius = self.radius * (1 if layout.integral else math.exp(-min(integral, 1)))
        A, B = plant.A * units / units[:, None] / radius, plant.B * inputs / units[:, None] / radius
        F = plant.uncertainty.F
        uncertain = np.hstack(
            [(F[:, : layout.n] + F[:, layout.v] @ plant.C) * units, F[:, layout.u] * inputs]
        )
        cost, n = np.diag([*Q, *[effort] * layout.m]), layout.n
        if self.cautious:
            cost += others * uncertain.T @ uncertain / np.linalg.norm(uncertain, 2) ** 2
        if (S := regulator_cost(A, B, cost)) is None:
            return None
        net = (
            -np.linalg.solve(cost[n:, n:] + B.T @ S @ B, B.T @ S @ A + cost[n:, :n]) * inputs[:, None] / units
        )
        L = plant.L[:, : layout.channels] / units[:, None] / radius
        M = -np.linalg.lstsq(B.T @ S @ B, B.T @ S @ L)[0] * inputs[:, None] * self.problem.feeds_back_v
        return net - plant.padded(M) @ plant.C, M
