"""Experiment -> the plants that it allows, after testing what the spec takes for known."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Indices
from ..errors import Change, InputError, MendableError, NoCertificateError, SpecError
from ..logs.experiment import Experiment, finds_input
from ..model.layout import Layout
from ..spec.changes import ESTIMATED
from ..spec.model import Spec
from .blur import Blur, sensor_blur
from .bounded import MOST_MASKED, ErrorsExceedExcitationError, RefutedError, bounded_fit
from .estimated import SPARE_SAMPLES, estimated_fit
from .excitation import Collinearity, find_collinearities, own_variation
from .regression import Fit, Regression
from .samples import column_errors, make_regression, regressor_errors, regressor_names

UNEXPLORED_GAIN = 10.0
"""Where the log never moved an input alone, it is assumed that doing so by its whole range moves
no state by more than this many times its own range in one period. Only rounding goes that way."""

_NEAR_L = 0.2
_HARMLESS_L = 0.75
"""A given L outside its confidence region is set aside, and not refused, if it is within the first share of
the fitted one, and its error adds less than the second to the residual: data sheets are that far off."""
_ROUNDED_UP = 1.06
"""A bound that we propose must still hold once it is printed with three digits."""

_MORE_EXCITATION = (
    "log again with a test signal on each input, independent of the state and of the other inputs."
)


@dataclass(frozen=True)
class Identified:
    """`Theta = centre + E Delta F`, for the logged states, on all of psi."""

    centre: Array
    E: Array
    F: Array
    rows: Indices
    """Each sample's row in the recording."""
    residual: Array
    collinearities: tuple[Collinearity, ...]
    """Inputs that only followed other signals."""
    variation: Array
    """For each column of psi: how much it moved on its own; infinite where that doesn't matter."""
    has_offset: bool
    redundant: tuple[Collinearity, ...]
    """Other columns that did, and that were left out."""


@dataclass(frozen=True)
class Identifier:
    spec: Spec
    experiment: Experiment
    layout: Layout
    state_span: Array
    vanishing: list[int]
    """The channels of v that were a linear function of y all through the log, as their class has them."""
    unused: tuple[int, ...]
    """The states that are to predict nothing."""
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the columns of psi."""
        return regressor_names(self.spec, self.experiment, self.layout)

    @cached_property
    def input_span(self) -> Array:
        limits = self.spec.limits.inputs
        span = np.ptp(np.array(limits).T if limits else self.experiment.u, axis=0)
        return np.where(span > 0, span, 2.0)

    @cached_property
    def _data(self) -> Regression:
        return make_regression(self.spec, self.experiment, self.layout)

    @cached_property
    def _rounding(self) -> Array:
        """Of the columns of psi."""
        errors = column_errors(self.spec, self.experiment, sensors=False)
        return regressor_errors(self.spec, self.experiment, self.layout, errors)

    @cached_property
    def _curved_terms(self) -> list[int]:
        """The columns of v, and of its memory, that aren't linear in y."""
        linear = self.layout.steady("term")[:, self.vanishing].sum(axis=1)
        return [column for column in self.layout.v + self.layout.memory_of("term") if not linear[column]]

    def run(self) -> Identified:
        section = self.spec.nonlinearity
        L = np.array(section.L, dtype=float) if section and section.L else None
        offset = finds_input(self.spec)
        if L is not None and self.spec.noise.model == "estimated" and not self._keeps_L(L, offset):
            L = None
        tests_offset = self.spec.noise.model == "estimated" and not offset
        if tests_offset and (drifting := self._with_evident_offset(L)):
            return drifting
        try:
            return self._fit(L, offset)
        except RefutedError as refuted:
            raise self._refutation(L, refuted) from None

    def _fit(self, L: Array | None, offset: bool) -> Identified:
        layout, data = self.layout, self._data
        outputs = [*(k for k in range(layout.measured) if k not in self.unused), *layout.memory_of("state")]
        terms = [column for column in self._curved_terms if L is None or column not in layout.v]
        order = [layout.one] * offset + outputs + terms + layout.u + layout.memory_of("input")
        self._require_samples(len(order))
        dependent = self._collinearities(order)
        collinearities = [each for each in dependent if each.column in layout.u]
        columns = sorted(set(order) - {each.column for each in dependent})
        centre = np.zeros((layout.measured, layout.one + 1))
        if L is not None:
            centre[:, layout.v] = L
        errors = data.target_errors + np.abs(centre) @ data.errors
        for collinearity in collinearities:
            # Feedback acted on the sensors' errors too, through a column of B that the log doesn't tell.
            departure = collinearity.error + np.abs(collinearity.row) @ (data.errors - self._rounding)
            span = self.input_span[layout.u.index(collinearity.column)]
            errors = errors + self.unexplored_effect() * departure / span
        Y = data.Y if L is None else data.Y - data.Psi @ centre.T
        reduced = replace(data, Y=Y, target_errors=errors).only(columns)
        fit = self._solve(reduced, columns, centre)
        centre[:, columns] = fit.theta
        F, variation = np.zeros((len(columns), layout.one + 1)), np.full(layout.one + 1, np.inf)
        F[:, columns], variation[columns] = fit.F, own_variation(reduced.Psi)
        return Identified(
            centre=centre,
            E=fit.E,
            F=F,
            rows=data.rows,
            residual=data.Y - data.Psi @ centre.T,
            collinearities=tuple(collinearities),
            variation=variation,
            has_offset=offset,
            redundant=tuple(each for each in dependent if each.column not in layout.u),
        )

    def unexplored_effect(self) -> Array:
        return (
            UNEXPLORED_GAIN
            * self.state_span
            / (self.experiment.recording.period if self.spec.continuous else 1)
        )

    def _solve(self, data: Regression, columns: list[int], known: Array) -> Fit:
        """Fits these columns of Theta. `known` holds the others."""

        def blur(theta: Array) -> Blur:
            centre = known.copy()
            centre[:, columns] = theta
            whole = sensor_blur(self.spec, self.layout, self._data, centre)
            return replace(whole, moments=whole.moments[columns])

        if self.spec.noise.model == "estimated":
            section = self.spec.nonlinearity
            return estimated_fit(
                data,
                self.spec.noise.confidence,
                whitened=self.spec.log.history == "auto" and bool(self.layout.memory_of("state")),
                blur=blur if section and section.f else None,
            )
        try:
            return bounded_fit(data)
        except ErrorsExceedExcitationError as masked:
            raise MendableError(
                f"no certificate: too little excitation in '{self.names[columns[masked.column]]}'. "
                "What it did on its own is no larger than its errors (sensor noise and printed digits).",
                f"excite it more, or print more digits: the errors must be over "
                f"{masked.excess / MOST_MASKED:.2g} times smaller.",
                [*self._shorter_histories, ESTIMATED],
            ) from None

    @property
    def _shorter_histories(self) -> list[Change]:
        history = self.spec.log.history
        return [] if history in (0, "auto") else [{"log.history": each} for each in ("auto", 0)]

    def _require_samples(self, unknowns: int) -> None:
        count = len(self._data.rows) - self._data.lost
        needed = unknowns + (
            self.layout.measured + SPARE_SAMPLES if self.spec.noise.model == "estimated" else 0
        )
        if count < needed:
            raise _too_short(self.experiment, count, needed)

    def _collinearities(self, order: list[int]) -> list[Collinearity]:
        layout, automatic = self.layout, self.spec.log.history == "auto"
        moves = np.ptp(self.experiment.u[self._data.rows], axis=0)
        still = [column for column, move in zip(layout.u, moves, strict=True) if not move]
        collinearities = find_collinearities(self._data.Psi, self._rounding, order)
        for column in still:
            if (
                len(still) == layout.m
                or column not in [collinearity.column for collinearity in collinearities]
                or layout.has_state
            ):
                raise self._constant_input(column)
        for collinearity in collinearities:
            column = collinearity.column
            # A proof can't take it that signals which moved together always will. Nor may a term of f go,
            # since it may show its curve elsewhere within the limits.
            spare = column in layout.memory or (automatic and column < layout.measured)
            if column in layout.u or (spare and self.spec.noise.model == "estimated"):
                continue
            advice = _MORE_EXCITATION
            if column in layout.v:
                advice = "swing the plant to where f shows its curve, or give nonlinearity.L."
            elif column < layout.measured:
                advice = f"take it out of log.states if it is computed from the others, or {advice}"
            raise MendableError(
                f"no certificate: too little excitation in '{self.names[column]}', which "
                f"{self.dependence(collinearity)} in {self.experiment.source}, to within the printed digits.",
                advice,
                self._shorter_histories if column in layout.memory else (),
            )
        return collinearities

    def _constant_input(self, column: int) -> NoCertificateError:
        experiment, name = self.experiment, self.names[column]
        values = experiment.u[:, self.layout.u.index(column)]
        if (others := np.flatnonzero(values != values[self._data.rows[0]])).size:
            return NoCertificateError(
                f"no certificate: too little excitation: the input '{name}' has another value only in rows "
                f"that can't be used, such as {experiment.recording.place(int(others[0]))}. They stand at "
                "the very start or end of a run, or a gap or a repeated time stamp cuts them off.",
                "log at least 20 samples at rest before the step, each with its own time stamp.",
            )
        return NoCertificateError(
            f"no certificate: too little excitation: the input '{name}' is constant in {experiment.source}, "
            "so the log says nothing about its effect.",
            _MORE_EXCITATION,
        )

    def dependence(self, collinearity: Collinearity) -> str:
        columns = set(np.flatnonzero(collinearity.row).tolist()) - {collinearity.column, self.layout.one}
        others = ", ".join(f"'{self.names[column]}'" for column in sorted(columns))
        return f"only follows {others}" if others else "never moves"

    def _try(self, L: Array | None, offset: bool) -> Identified | None:
        """A fit with fewer things taken for known, if the log supports one."""
        try:
            return self._fit(L, offset)
        except (InputError, NoCertificateError, RefutedError):
            return None

    def _keeps_L(self, L: Array, offset: bool) -> bool:
        free = self._try(None, True) or self._try(None, offset)
        columns = [column for column in self.layout.v if column in self._curved_terms]
        given = L[:, [self.layout.v.index(column) for column in columns]]
        if free is None or distance(free, np.eye(self.layout.one + 1)[:, columns], given) <= 1:
            return True
        fitted, scale = free.centre[:, columns], self.state_span[:, None]
        added = np.linalg.norm((fitted - given) * free.variation[columns], axis=1)
        close = np.linalg.norm((fitted - given) / scale) < _NEAR_L * np.linalg.norm(fitted / scale)
        if not close or (added > _HARMLESS_L * free.residual.std(axis=0)).any():
            raise self._wrong_L(free)
        self.warnings.append(
            f"nonlinearity.L is near the log's {_rounded(fitted)}, but outside its confidence region. L "
            "is treated as unknown."
        )
        return False

    def _wrong_L(self, free: Identified) -> InputError:
        return SpecError(
            f"nonlinearity.L: the data refute it. {self.experiment.source} fits L = "
            f"{_rounded(free.centre[:, self.layout.v])}.",
            "correct L, or leave it out. A design on a wrong L can be unstable on the real plant.",
        )

    def _with_evident_offset(self, L: Array | None) -> Identified | None:
        """The fit with a constant term, where the log shows that the given point is not at rest."""
        free = self._try(L, True)
        one = np.eye(self.layout.one + 1)[:, -1:]
        if free is None or any(collinearity.row[-1] for collinearity in free.collinearities):
            return None
        return free if distance(free, one, np.zeros((self.layout.measured, 1))) > 1 else None

    def _refutation(self, L: Array | None, refuted: RefutedError) -> InputError:
        noise, offset = self.spec.noise, finds_input(self.spec)
        if L is not None and (free := self._try(None, offset)):
            return self._wrong_L(free)
        needed = (np.array(noise.process or 0.0) + refuted.missing) * np.where(
            refuted.missing > 0, _ROUNDED_UP, 1.0
        )
        names = ", ".join(f"'{self.names[row]}'" for row in np.flatnonzero(refuted.missing))
        claim = (
            "model = 'exact': the log has more noise than its printed digits"
            if noise.model == "exact"
            else "process: the data refute the bounds"
        )
        advice = "set model = 'bounded' with bounds that hold for all time, or use model = 'estimated'."
        if not offset and len(self._data.Y) > 2 * len(self.names) and self._try(L, True):
            advice = "a constant offset explains the log: check [operating_point], or leave its inputs out."
        return SpecError(
            f"noise.{claim}, in {names} of {self.experiment.source}. It needs at least "
            f"process = [{', '.join(f'{value:.3g}' for value in needed)}].",
            advice,
        )


def distance(fit: Identified, directions: Array, values: Array) -> float:
    """At most 1 if some Theta in the set has `Theta @ directions == values`."""
    spread = np.linalg.qr(fit.F @ directions, mode="r")
    miss = np.linalg.solve(fit.E, values - fit.centre @ directions)
    return float(np.linalg.norm(miss @ np.linalg.inv(spread), 2))


def require_rows(experiment: Experiment, layout: Layout) -> None:
    """Refuses a log that is too short for any fit to start."""
    if (count := len(experiment.rows(layout.depth))) <= layout.n:
        raise _too_short(experiment, count, layout.one + layout.measured + SPARE_SAMPLES)


def _too_short(experiment: Experiment, count: int, needed: int) -> InputError:
    return InputError(
        f"{experiment.source}: the log is too short: it has {count} usable samples, and this design needs at "
        f"least {needed}.",
        "log a longer run. A few hundred samples are usual.",
    )


def _rounded(matrix: Array) -> list[list[float]]:
    return [[float(f"{value:.4g}") for value in row] for row in matrix]
