"""Fit static curves together with the linear plant between them.

For fixed curves the plant is the usual regression on lags. So only the curves are left to Gauss-Newton
(variable projection), with about as many unknowns as they have segments.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..logs.experiment import Experiment
from ..model.curves import CurveRole
from ..spec.polyline import polyline
from .chains import Whitening, chain
from .selection import residual_floor
from .structure import Structure

_FLATTEST = {"input": 1 / 12, "sensor": 1 / 60}
"""Of a curve's mean slope. The inverse of a dead zone would else be a jump, which makes noise chatter."""
_SMOOTHNESS, _KINK = 1.0, 0.1
"""The prior on a change of log-slope: its price, and the size from which that grows only in proportion.
A true kink then costs no more than a gentle bend of the same angle."""
_KNOT_FREEDOM = 0.6
"""The prior on the logarithm of a segment's width."""
_NARROWEST = 0.5
"""Of a segment's first width. A narrower one would hold too few samples to tell its slope."""
_WILD = 0.001
"""The share of the samples, at each end, that may be glitches."""
_CELLS, _CELLS_A_SEGMENT = 400, {"input": 3, "sensor": 10, "state": 10}
"""A signal's range is cut into cells, and so many must hold a sample for each segment. A log of plateaus has
many samples in few places, and a fine curve would only trace the steps between them. An input has no
noise, and dwells on each of its values."""
_WORTH = 1000
"""Samples. Misfit doesn't average out as noise does, so a longer log outweighs the priors no further."""
_BLOCKS = 20
"""Stretches of the log that are taken to be independent."""
_STEP = 1e-5
"""For finite differences. Every unknown is of order 1."""


@dataclass(frozen=True)
class Bend:
    """One curve under fit, on its signal as the Experiment holds it."""

    role: CurveRole
    index: int
    grid: Array
    """The knots, before any moved."""
    unknowns: Array
    """One for each segment's slope. Where the knots may move, one for each width follows."""

    @staticmethod
    def straight(role: CurveRole, index: int, signal: Array, segments: int) -> "Bend":
        """Its knots lie halfway between even spacing and the quantiles, or on an input's few levels."""
        grid = np.unique(signal)
        if role != "input" or len(grid) > segments + 1:
            places = np.count_nonzero(
                np.histogram(signal, _CELLS, tuple(np.quantile(signal, [_WILD, 1 - _WILD])))[0]
            )
            shares = np.linspace(_WILD, 1 - _WILD, np.clip(places // _CELLS_A_SEGMENT[role], 2, segments) + 1)
            quantiles = np.quantile(signal, shares)
            grid = (quantiles + np.linspace(quantiles[0], quantiles[-1], len(shares))) / 2
        return Bend(role, index, grid, np.zeros(len(grid) - 1))

    @property
    def count(self) -> int:
        return len(self.grid) - 1

    @cached_property
    def knots(self) -> Array:
        if len(self.unknowns) == self.count:
            return self.grid
        widths = np.diff(self.grid) * (_NARROWEST + (1 - _NARROWEST) * np.exp(self.unknowns[self.count :]))
        return np.asarray(self.grid[0] + np.append(0, widths.cumsum()) * np.ptp(self.grid) / widths.sum())

    @cached_property
    def slopes(self) -> Array:
        """A rising curve's average 1. A state's average 0, as the plant has a linear term already."""
        own, shares = self.unknowns[: self.count], np.diff(self.knots) / np.ptp(self.knots)
        if self.role == "state":
            own = own - own @ shares
            return np.asarray(own / (np.sqrt(own**2 @ shares) + 1e-300))
        floor, own = _FLATTEST[self.role], np.exp(own - own.max())
        return np.asarray(floor + (1 - floor) * own / (own @ shares))

    @property
    def values(self) -> Array:
        return np.asarray(self.knots[0] + np.append(0, np.cumsum(self.slopes * np.diff(self.knots))))

    def at(self, x: Array) -> Array:
        return polyline(x, self.knots, self.values)

    def slope_at(self, x: Array) -> Array:
        """Blended between the segments, as a noisy reading may belong to either."""
        return np.asarray(np.interp(x, (self.knots[1:] + self.knots[:-1]) / 2, self.slopes))

    def prior(self) -> Array:
        """Residuals, of unit variance."""
        changes = np.diff(self.slopes if self.role == "state" else np.log(self.slopes)) / _KINK
        priced = changes * np.sqrt(2 * _SMOOTHNESS * _KINK / (1 + np.sqrt(1 + changes**2)))
        return np.concatenate([priced, self.unknowns[self.count :] / _KNOT_FREEDOM, self.unknowns / 10])

    def nudged(self) -> list["Bend"]:
        return [replace(self, unknowns=self.unknowns + step) for step in _STEP * np.eye(len(self.unknowns))]

    def unseen(self, signal: Array) -> Array:
        """For each segment with no sample inside: half its log-slope's larger step to a neighbour's."""
        if self.role == "state" or not np.isin(signal, self.knots).all():
            return np.zeros(self.count)
        steps = np.pad(np.abs(np.diff(np.log(self.slopes))), 1)
        return np.asarray(np.maximum(steps[1:], steps[:-1]) / 2)

    def gradient(self, x: Array) -> Array:
        """(values of x, unknowns)."""
        return np.asarray(
            (np.column_stack([each.at(x) for each in self.nudged()]) - self.at(x)[:, None]) / _STEP
        )

    def on(self, grid: Array, *, moving: bool = False) -> "Bend":
        """The same curve on other knots."""
        slopes = np.diff(self.at(grid)) / np.diff(grid)
        own = slopes if self.role == "state" else np.log(np.maximum(slopes - _FLATTEST[self.role], 0.02))
        return replace(self, grid=grid, unknowns=np.append(own, 0 * own) if moving else own)

    def thinned(self, segments: int) -> "Bend":
        """Without the knots that matter least. The others may then move, as to the edge of a dead zone."""
        knots = self.knots
        while len(knots) > segments + 1:
            slopes = np.diff(self.at(knots)) / np.diff(knots)
            turns = np.abs(np.diff(slopes if self.role == "state" else np.log(slopes)))
            knots = np.delete(knots, 1 + np.argmin((turns + _KINK / 4) * (knots[2:] - knots[:-2])))
        return self.on(knots, moving=True)


def signal_of(experiment: Experiment, role: CurveRole, index: int) -> Array:
    return (experiment.u if role == "input" else experiment.y)[:, index]


def bent(experiment: Experiment, bends: Sequence[Bend]) -> Experiment:
    """In the coordinates that those curves make linear. The states' curves become its terms."""
    y, u = experiment.y.copy(), experiment.u.copy()
    terms = [experiment.v]
    for bend in bends:
        values = bend.at(signal_of(experiment, bend.role, bend.index))
        if bend.role == "state":
            terms.append(values[:, None])
        else:
            (u if bend.role == "input" else y)[:, bend.index] = values
    return replace(experiment, y=y, u=u, v=np.hstack(terms))


def _factored(Psi: Array) -> tuple[Array, Array]:
    """(basis, T), with `basis = Psi @ T` orthonormal. A little ridge allows for columns that are copies."""
    size = np.linalg.norm(Psi, axis=0) + 1e-300
    Q, R = np.linalg.qr(np.vstack([Psi / size, 1e-9 * np.eye(len(size))]))
    return Q[: len(Psi)], np.linalg.inv(R) / size[:, None]


class CurveFit:
    """The plant for given curves. Every signal gets the structure's most lags."""

    def __init__(self, experiment: Experiment, structure: Structure, bends: Sequence[Bend]) -> None:
        self.experiment, self.structure, self.bends = experiment, structure, tuple(bends)
        self.lags = max(structure.lags)
        self.white = Whitening(experiment, max(structure.dead_times), structure.pole, self.lags)
        linear, rows = bent(experiment, bends), self.white.rows
        delays = [0] * linear.y.shape[1] + list(structure.dead_times) + [0] * linear.v.shape[1]
        signals = np.hstack([linear.y, linear.u, linear.v])
        columns = [
            self._lags(signal[:, None], delay)[:, 0] for signal, delay in zip(signals.T, delays, strict=True)
        ]
        self.Psi = np.hstack([*columns, self.white.applied(np.ones((len(rows), 1)))])
        Y = self.white.applied(linear.outcomes(rows))
        self._sensors = [bend for bend in bends if bend.role == "sensor"]
        self.weights, readings = np.ones_like(Y), experiment.outcomes(rows)
        for bend in self._sensors:
            self.weights[:, bend.index] = 1 / bend.slope_at(readings[:, bend.index])
        own = {bend.index: _factored(self.Psi * self.weights[:, [bend.index]]) for bend in self._sensors}
        plain = _factored(self.Psi) if len(own) < Y.shape[1] else own[0]
        factors = [own.get(k, plain) for k in range(Y.shape[1])]
        self._bases = [basis for basis, _ in factors]
        targets = zip(factors, (Y * self.weights).T, strict=True)
        self.theta = np.array([inverse @ (basis.T @ y) for (basis, inverse), y in targets])
        self.residual = Y - self.Psi @ self.theta.T
        """In the sensors' own units. Else a curve could shrink it, by flattening where it is large."""
        for bend in self._sensors:
            reading = readings[:, bend.index]
            predicted = bend.at(reading) - self.residual[:, bend.index]
            self.residual[:, bend.index] = reading - polyline(predicted, bend.values, bend.knots)
        self.variance = (self.residual**2).mean(axis=0) + residual_floor(experiment) ** 2
        self.worth = min(len(rows), _WORTH)
        self.prior = np.concatenate([[], *(bend.prior() for bend in bends)])
        self.cost = float(self.worth * np.log(self.variance).sum() + self.prior @ self.prior)

    def _lags(self, signals: Array, delay: int) -> Array:
        """(samples, signals, stages), whitened."""
        stages = chain(signals, self.structure.pole, self.lags)[self.white.rows - delay]
        return self.white.applied(stages.reshape(len(stages), -1)).reshape(stages.shape)

    def columns(self, role: CurveRole, index: int) -> slice:
        """Of Psi: those that such a curve passes through."""
        p, m = self.experiment.y.shape[1], self.experiment.u.shape[1]
        terms = [bend.index for bend in self.bends if bend.role == "state"]
        signal = index if role == "sensor" else p + index if role == "input" else p + m + terms.index(index)
        return slice(signal * (self.lags + 1), (signal + 1) * (self.lags + 1))

    def gain(self, role: CurveRole, index: int) -> Array:
        """On each next state, in its residual's deviations, of that signal standing at 1."""
        return np.asarray(self.theta[:, self.columns(role, index)].sum(axis=1) / np.sqrt(self.variance))

    def effect(self, role: CurveRole, index: int) -> Array:
        """The same for as far as it moved in the log."""
        return np.asarray(self.gain(role, index) * self.Psi[:, self.columns(role, index).start].std())

    @cached_property
    def _jacobians(self) -> tuple[Array, Array]:
        """Of the residuals over their deviations, as (samples, states, unknowns). Then of the priors."""
        parts, priors, first = (
            [],
            np.zeros((len(self.prior), sum(len(b.unknowns) for b in self.bends))),
            (0, 0),
        )
        for bend in self.bends:
            signal, nudged = signal_of(self.experiment, bend.role, bend.index), bend.nudged()
            moves = bend.gradient(signal)
            delay = self.structure.dead_times[bend.index] if bend.role == "input" else 0
            theta = self.theta[:, self.columns(bend.role, bend.index)]
            part = -(self._lags(moves, delay) @ theta.T).swapaxes(1, 2)
            if bend.role == "sensor":
                following = self.white.rows + 1
                predicted = signal[following] - self.residual[:, bend.index]
                part[:, bend.index] += self.white.applied(moves[following]) - moves[following]
                part[:, bend.index] += bend.gradient(predicted)
            part *= self.weights[:, :, None]
            parts.append(part)
            own = (np.column_stack([each.prior() for each in nudged]) - bend.prior()[:, None]) / _STEP
            priors[first[0] : first[0] + len(own), first[1] : first[1] + len(nudged)] = own
            first = first[0] + len(own), first[1] + len(nudged)
        J = np.concatenate(parts, axis=2)
        for k, basis in enumerate(self._bases):
            J[:, k] -= basis @ (basis.T @ J[:, k])
        return J / np.sqrt(self.variance)[:, None], priors

    @cached_property
    def _normal_equations(self) -> tuple[Array, Array]:
        (J, priors), share = self._jacobians, self.worth / len(self.residual)
        J, residual = J.reshape(-1, J.shape[2]), (self.residual / np.sqrt(self.variance)).ravel()
        return share * J.T @ J + priors.T @ priors, share * J.T @ residual + priors.T @ self.prior

    def _moved(self, step: Array) -> list[Bend]:
        parts = np.split(step, np.cumsum([len(bend.unknowns) for bend in self.bends])[:-1])
        return [replace(b, unknowns=b.unknowns + part) for b, part in zip(self.bends, parts, strict=True)]

    def improved(self, rounds: int) -> "CurveFit":
        """By Levenberg and Marquardt's method, until a round gains under a thousandth of the variance."""
        fit, damping = self, 0.1
        for _ in range(rounds):
            hessian, gradient = fit._normal_equations
            for _ in range(6):
                step = -np.linalg.solve(hessian + damping * np.eye(len(hessian)), gradient)
                trial = CurveFit(
                    fit.experiment, fit.structure, fit._moved(step / max(1, np.abs(step).max() / 1.5))
                )
                if trial.cost < fit.cost:
                    break
                damping = max(10 * damping, 1e-4 * np.trace(hessian) / len(hessian))
            gain, damping = fit.cost - trial.cost, damping / 5
            fit = trial if gain > 0 else fit
            if gain < 1e-3 * fit.worth:
                break
        return fit

    def slope_errors(self) -> list[Array]:
        """For each curve, the standard error of each slope: of its logarithm, where it rises.

        The larger of two estimates: for white residuals, and from how the stretches of the log disagree.
        """
        (J, priors), residual = self._jacobians, self.residual / np.sqrt(self.variance)
        scores = np.array(
            [part.sum(axis=0) for part in np.array_split(np.einsum("tk,tkj->tj", residual, J), _BLOCKS)]
        )
        J = J.reshape(-1, J.shape[2])
        inverse = np.linalg.inv(J.T @ J + priors.T @ priors)
        errors, first = [], 0
        for bend in self.bends:
            slopes = np.column_stack([each.slopes for each in bend.nudged()]) - bend.slopes[:, None]
            slopes /= _STEP * (1 if bend.role == "state" else bend.slopes[:, None])
            own = slopes @ inverse[first : first + slopes.shape[1]]
            white = (own[:, first : first + slopes.shape[1]] * slopes).sum(axis=1)
            errors.append(np.sqrt(np.maximum(white, ((own @ scores.T) ** 2).sum(axis=1))))
            first += slopes.shape[1]
        return errors

    def unseen_variance(self) -> Array:
        """Of each sample's residual, had the fit left that sample out."""
        leverage = np.column_stack([(basis**2).sum(axis=1) for basis in self._bases])
        if self.bends:
            J, priors = self._jacobians
            inverse = np.linalg.inv(np.einsum("tki,tkj->ij", J, J, optimize=True) + priors.T @ priors)
            leverage += (J @ inverse * J).sum(axis=2)
        squares = (self.residual / np.maximum(1 - leverage, 1e-3)) ** 2
        return np.asarray(squares.mean(axis=0) + residual_floor(self.experiment) ** 2)

    def evidence(self, other: "CurveFit") -> float:
        """How steadily this fit beats the other, through the log's stretches: Student's t.

        A knock or a load step that a curve happens to imitate shows in one stretch alone.
        """
        count = min(len(self.residual), len(other.residual))
        gains = ((other.residual[-count:] ** 2 - self.residual[-count:] ** 2) / other.variance).sum(axis=1)
        means = np.array([part.mean() for part in np.array_split(gains, _BLOCKS)])
        return float(means.mean() / (means.std(ddof=1) + 1e-300) * np.sqrt(_BLOCKS))
