"""A fit with more lags than the log seems to need, and plants drawn from its uncertainty.

A small model's confidence set says nothing of what that model leaves out. This fit is there to show it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..logs.experiment import Experiment
from ..model.layout import Layout
from ..model.linear import LinearPlant
from ..model.nonlinearity import Nonlinearity
from ..model.signals import Signal, rooms
from ..spec.expression import evaluate_all
from .curvature import Curvature, find_curvature
from .excitation import find_collinearities
from .samples import regressors, whitening
from .structure import Structure
from .survey import Survey

DRAWS = 200
"""Enough to tell a share of 2 % from one of 10 %."""
_MORE_LAGS = 2
"""One more lag can't hold a resonance."""
_LONGER = ((14, 0, 0.0), (24, 0, 0.0), (4, 4, 0.90625))
"""(delays, lags, their pole). In a simulated sweep, the first alone showed half of the hidden modes, and 40
delays showed false ones. The filter reaches further back, with fewer unknowns."""
_ALTERNATING = (3, 3, -0.90625)
"""The same, for a mode that changes sign each period. A held test signal hardly stirs one."""
_STEADY = 0.8
"""The correlation of two readings in a row. Plants whose states all have more are sampled too finely for such
a mode, and a fit that finds one has found the inverse of a controller's derivative."""
_MORE_GROWTH = 0.01
"""A period. Two fits of one log can put the same unstable mode this far apart."""
_ADEQUATE = 1.25
"""Lags that cut no residual variance by this factor are not trusted to be dynamics. It was chosen with the
hardware pendulum's log in view."""
_SMOOTH = 0.05
"""Of the power of an input's changes, in the top quarter of the band."""
_SAMPLES_PER_UNKNOWN = 4
"""With fewer, the extra lags fit noise, and most draws are unstable whatever the controller."""
_MAX_COLUMNS = 200
"""The eigenvalues of the draws then take a few seconds."""
_INPUT_PRIOR = 3.0
"""A smooth test signal says nothing of an input's fastest effects. Each is taken to be within about
this many times all the effect that the log does show."""
_COPY = 1e-7
"""Of a column's size. One that others explain this well is a copy, as lags are in exact data."""


@dataclass(frozen=True)
class RicherFit:
    """Linear at the operating point, on deviations, in discrete time."""

    layout: Layout
    theta: Array
    """(logged states, size of psi): the fitted rows of Theta."""
    spread: Array
    """(any, size of psi): with W white and `E E' = innovations`, Theta's error is `E W spread`."""
    innovations: Array
    """The covariance of what the fit leaves unexplained, one period ahead."""
    slopes: tuple[Array, ...]
    """Of f, as (channels, logged states). The first is the one at the operating point."""
    curvature: Curvature | None
    """A nonlinearity that the spec leaves out. The fit allows for it."""
    delays: tuple[int, ...]
    """Periods by which each input acts later than `theta` says."""
    held_for: float | None = None
    """In continuous time theta gives dy/dt, and the plants hold their input for this period."""

    @cached_property
    def centres(self) -> tuple[LinearPlant, ...]:
        """One for each of `slopes`."""
        return tuple(self.centre_at(slope) for slope in self.slopes)

    @cached_property
    def draws(self) -> tuple[LinearPlant, ...]:
        """For each of `slopes`, a stack of the same DRAWS fits."""
        return tuple(self.draws_at(slope) for slope in self.slopes)

    def centre_at(self, slope: Array) -> LinearPlant:
        return self._plant(self.theta, slope)

    def draws_at(self, slope: Array) -> LinearPlant:
        normal = np.random.default_rng(0).standard_normal((DRAWS, len(self.theta), len(self.spread)))
        errors = _root(self.innovations) / (self.held_for or 1.0) @ normal @ self.spread
        return self._plant(self.theta + errors, slope)

    def drift(self, inputs: Array) -> Array:
        """What a period adds to each logged state at the operating point, with these inputs held."""
        psi = self.layout.steady("input") @ inputs + np.eye(self.layout.one + 1)[-1]
        return np.asarray(self.theta @ psi * (self.held_for or 1.0))

    def _plant(self, theta: Array, slope: Array) -> LinearPlant:
        plant = LinearPlant.of(self.layout, theta, slope).delayed(self.delays)
        return plant if self.held_for is None else plant.sampled(self.held_for)


def fit_richer(survey: Survey, history: int | None, slopes: tuple[Array, ...]) -> RicherFit | None:
    """Richer than a given `history`, or than the survey's best structure. None where the log is too short.

    Samples with derivatives need not be a trajectory, so in continuous time only curvature can enrich a fit.
    """
    experiment, best = survey.excerpt, survey.best
    if experiment.rates is not None:
        fit = _fit(survey, best, 0, slopes)
        if fit is None or fit.curvature is None:
            return None
        period = experiment.recording.period
        return replace(fit, innovations=fit.innovations * period**2, held_for=period)
    depth, wanted = max(best.lags), (history or 0) + _MORE_LAGS
    most = max(wanted - depth, _MORE_LAGS)
    options = dict.fromkeys([(best.with_even_lags(depth), most), (best, most), (best, most - 1)])
    richest = next(filter(None, (_fit(survey, *option, slopes) for option in options)), None)
    if history is None or richest is None:
        return richest
    # On hardware, ever more lags go on gaining a little, by imitating friction or an input that isn't held.
    artefact = _alternates(richest) and _is_smooth(experiment.u)
    for lags in (wanted, wanted - 1) if artefact else (wanted,) if depth + most > wanted else ():
        modest = _fit(survey, best.with_even_lags(min(depth, lags)), max(lags - depth, 0), slopes)
        if modest and artefact and not _alternates(modest):
            return modest
        if (
            modest
            and not artefact
            and (np.diag(modest.innovations) <= _ADEQUATE * np.diag(richest.innovations)).all()
        ):
            return modest
    return richest


def fit_longer(survey: Survey, richer: RicherFit) -> tuple[RicherFit, ...]:
    """Those with a far longer memory that show an instability which `richer` lacks.

    Under feedback, a mode that lies next to a zero hides from any short fit. In open loop it could not.
    """
    plain, known = replace(survey.best, dead_times=(0,) * survey.best.present.m), _growth_rates(richer)

    def grows_more(fit: RicherFit) -> bool:
        rates = _growth_rates(fit)
        sees_loads = fit.layout.pole > 0  # A drift then shows as one more mode, which hardly grows.
        return bool((len(rates) > len(known) and not sees_loads) or rates.sum() > known.sum() + _MORE_GROWTH)

    y = survey.excerpt.y
    jumps = (np.diff(y, axis=0).var(axis=0) > 2 * (1 - _STEADY) * y.var(axis=0)).any()
    fits = (
        _fit(survey, replace(plain, pole=pole).with_even_lags(lags), delays, richer.slopes[:1])
        for delays, lags, pole in (*_LONGER, *[_ALTERNATING] * bool(jumps))
    )
    return tuple(filter(grows_more, filter(None, fits)))


def _growth_rates(fit: RicherFit) -> Array:
    """Of its unstable modes, a period."""
    sizes = np.abs(np.linalg.eigvals(fit.centres[0].A))
    return np.asarray(np.log(sizes[sizes > 1]))


def _alternates(fit: RicherFit) -> bool:
    """Whether it has an unstable mode that swings within four periods.

    Fits get one from a log whose input moved between the samples.
    """
    modes = np.linalg.eigvals(fit.centres[0].A)
    return bool(((np.abs(modes) > 1) & (modes.real < 0)).any())


def _is_smooth(inputs: Array) -> bool:
    """Whether some input was band-limited. The steps of a held one put a quarter of their power this high."""
    power = np.abs(np.fft.rfft(np.diff(inputs, axis=0), axis=0)) ** 2
    return bool((power[3 * len(power) // 4 :].sum(axis=0) < _SMOOTH * power.sum(axis=0)).any())


def _fit(survey: Survey, structure: Structure, more: int, slopes: tuple[Array, ...]) -> RicherFit | None:
    """The extra lags are pure delays. More stages of a slow filter would add modes that no log pins down."""
    experiment, layout = survey.corrected, structure.layout(more)
    white = whitening(experiment, layout)
    if layout.one > _MAX_COLUMNS or white.freedom < _SAMPLES_PER_UNKNOWN * (layout.one + 1):
        return None
    Psi = white.applied(regressors(experiment, layout, white.rows))
    Y = white.applied(experiment.outcomes(white.rows))
    columns = _independent_columns(layout, Psi)
    own = [column for column in columns if column not in layout.u]
    Psi, inputs = Psi[:, own + layout.u], layout.steady("input")[own + layout.u]

    poles = [0.0] * more + [structure.pole] * max(structure.lags)
    curvature, extra = find_curvature(experiment, poles, white, Psi) or (None, Psi[:, :0])
    if curvature:
        Psi = np.hstack([Psi, extra])
        copies = find_collinearities(Psi, _COPY * Psi.std(axis=0), list(range(Psi.shape[1])))
        Psi = np.delete(Psi, [each.column for each in copies if each.column >= len(inputs)], axis=1)
        inputs = np.pad(inputs, ((0, Psi.shape[1] - len(inputs)), (0, 0)))

    theta, spread, innovations = _posterior(Psi, Y, inputs, white.freedom)
    to_psi = np.eye(Psi.shape[1], len(columns)) @ np.eye(layout.one + 1)[own + layout.u]
    return RicherFit(layout, theta @ to_psi, spread @ to_psi, innovations, slopes, curvature, survey.delays)


def _independent_columns(layout: Layout, Psi: Array) -> list[int]:
    """Of two that are copies, the older lag of a state goes, which leaves the plant's smallest form.

    u(t) always stays: if the past explains it, the log can't tell its effect, and the draws must show that.
    """
    by_age = sorted(zip(layout.remembered, layout.memory, strict=True), key=lambda pair: pair[0].stage)
    memory = {
        source: [k for lag, k in by_age if lag.source == source] for source in ("input", "term", "state")
    }
    order = [
        layout.one,
        *range(layout.measured),
        *memory["input"],
        *layout.v,
        *memory["term"],
        *memory["state"],
    ]
    copies = {each.column for each in find_collinearities(Psi, _COPY * Psi.std(axis=0), order)}
    return [column for column in order if column not in copies] + layout.u


def _posterior(Psi: Array, Y: Array, inputs: Array, freedom: int) -> tuple[Array, Array, Array]:
    """(theta, spread, innovations). `inputs` marks each input's columns, which get a weak prior."""
    count, size = Psi.shape[1], np.maximum(np.linalg.norm(Psi, axis=0), 1e-300)
    triangle = np.asarray(np.linalg.qr(np.hstack([Psi / size, Y]), mode="r"))
    R, projected, rest = triangle[:count, :count], triangle[:count, count:], triangle[count:, count:]
    floor = np.diag((1e-13 * np.abs(Y).max(axis=0)) ** 2 + 1e-200)
    innovations = rest.T @ rest / (freedom - count) + floor

    # The effect that the log shows: from a fit that is damped wherever the inputs hardly moved on their own.
    damping = np.diag(np.where(inputs.any(axis=1), 1e-3, 0.0))
    damped = np.linalg.lstsq(np.vstack([R, damping]), np.vstack([projected, 0 * projected]), rcond=1e-14)[0]
    effects = np.linalg.norm(damped / np.sqrt(np.diag(innovations)), axis=1) / size
    prior = _INPUT_PRIOR * (inputs @ (effects @ inputs)) * size
    weights = np.where(inputs.any(axis=1), 1 / np.maximum(prior, 1e-6), 0.0)

    triangle = np.asarray(
        np.linalg.qr(np.block([[R, projected], [np.diag(weights), 0 * projected]]), mode="r")
    )
    inverse = np.linalg.inv(triangle[:count, :count])
    return (inverse @ triangle[:count, count:]).T / size, inverse.T / size, innovations


def _root(covariance: Array) -> Array:
    """A square root, which exists even where one state copies another."""
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return np.asarray(scale[:, None] * vectors * np.sqrt(np.maximum(values, 0)))


def slopes_to_try(
    experiment: Experiment, nonlinearity: Nonlinearity | None, states: tuple[Signal, ...]
) -> tuple[Array, ...]:
    """Slopes that f really has. The edges of a declared class may be far from any of them."""
    if nonlinearity is None:
        return (np.zeros((0, len(states))),)
    H, room = nonlinearity.H, rooms(states)
    y, v = experiment.y[experiment.rows()], experiment.v[experiment.rows()]
    distances = np.abs(y / room).max(axis=1)

    def fitted(within: float) -> Array:
        nearest = np.argsort(distances)[: max(np.count_nonzero(distances <= within), 10 * len(H))]
        return np.asarray(np.linalg.lstsq(y[nearest] @ H.T, v[nearest])[0].T @ H)

    if expressions := nonlinearity.declared.expressions:
        steps = 1e-5 * room
        rise = evaluate_all(expressions, (H * steps).T) - evaluate_all(expressions, -(H * steps).T)
        at_rest = rise.T / (2 * steps)
        if not (distances <= 1).any():
            return (at_rest,)
    else:
        at_rest = fitted(float(np.quantile(distances, 0.25)))
    overall = fitted(1.0)
    return (at_rest,) if np.allclose(at_rest, overall, rtol=0.05, atol=0) else (at_rest, overall)
