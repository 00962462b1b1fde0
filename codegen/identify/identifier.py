"""Experiment -> the plants that it allows, after testing what the spec takes for known."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError, NoCertificateError
from ..logs.experiment import Experiment, finds_input
from ..model.layout import Layout
from ..spec.model import Spec
from .bounded import ErrorsExceedExcitationError, RefutedError, bounded_fit
from .estimated import SPARE_SAMPLES, estimated_fit
from .excitation import Collinearity, find_collinearities, own_variation
from .regression import Fit, Regression
from .samples import column_errors, make_regression, regressor_errors

UNEXPLORED_GAIN = 10.0
"""Where the log never moved an input alone, it is assumed that doing so by its whole range moves
no state by more than this many times its own range in one period. Only rounding goes that way."""

_MORE_EXCITATION = (
    "log again with a test signal on each input, independent of the state and of the other inputs."
)


@dataclass(frozen=True)
class Identified:
    """`Theta = centre + E Delta F`, for the logged states, on all of psi."""

    centre: Array
    E: Array
    F: Array
    residual: Array
    collinearities: tuple[Collinearity, ...]
    """Inputs that only followed other signals."""
    variation: Array
    """For each column of psi: how much it moved on its own; infinite where that doesn't matter."""
    has_offset: bool
    incomplete: bool


@dataclass(frozen=True)
class Identifier:
    spec: Spec
    experiment: Experiment
    layout: Layout
    names: tuple[str, ...]
    """Of the columns of psi."""
    state_span: Array
    input_span: Array
    vanishing: list[int]
    """The columns of psi that their class fixes as a linear function of x."""
    warnings: list[str]

    def run(self) -> Identified:
        layout, section = self.layout, self.spec.nonlinearity
        data = make_regression(self.spec, self.experiment, layout)
        rounding = regressor_errors(
            self.spec, self.experiment, layout, column_errors(self.spec, self.experiment, sensors=False)
        )
        L = np.array(section.L, dtype=float) if section and section.L else None
        offset = finds_input(self.spec)
        if (
            L is not None
            and self.spec.noise.model == "estimated"
            and not self._keeps_L(data, rounding, L, offset)
        ):
            L = None
        tests_offset = self.spec.noise.model == "estimated" and not offset
        if tests_offset and (found := self._with_evident_offset(data, rounding, L)):
            return found
        try:
            return self._fit(data, rounding, L, offset)
        except RefutedError as refuted:
            raise self._refutation(data, rounding, L, refuted) from None

    def _fit(self, data: Regression, rounding: Array, L: Array | None, offset: bool) -> Identified:
        layout = self.layout
        outputs = [column for column in range(layout.n) if column not in layout.memory_of("input")]
        terms = [column for column in layout.v if L is None and column not in self.vanishing]
        order = [layout.one] * offset + outputs + terms + layout.u + layout.memory_of("input")
        self._require_samples(len(order))
        collinearities = self._collinearities(data, rounding, order)
        columns = sorted(set(order) - {collinearity.column for collinearity in collinearities})
        centre = np.zeros((layout.measured, layout.one + 1))
        if L is not None:
            centre[:, layout.v] = L
        errors = data.target_errors + np.abs(centre) @ data.errors
        for collinearity in collinearities:
            errors = (
                errors
                + self.unexplored_effect()
                * collinearity.error
                / self.input_span[layout.u.index(collinearity.column)]
            )
        Y = data.Y if L is None else data.Y - data.Psi @ centre.T
        reduced = replace(data, Y=Y, target_errors=errors).only(columns)
        fit = self._solve(reduced, columns)
        centre[:, columns] = fit.theta
        F, variation = np.zeros((len(columns), layout.one + 1)), np.full(layout.one + 1, np.inf)
        F[:, columns], variation[columns] = fit.F, own_variation(reduced.Psi)
        return Identified(
            centre,
            fit.E,
            F,
            data.Y - data.Psi @ centre.T,
            tuple(collinearities),
            variation,
            offset,
            fit.incomplete,
        )

    def unexplored_effect(self) -> Array:
        return (
            UNEXPLORED_GAIN
            * self.state_span
            / (self.experiment.recording.period if self.spec.continuous else 1)
        )

    def _solve(self, data: Regression, columns: list[int]) -> Fit:
        if self.spec.noise.model == "estimated":
            return estimated_fit(data, self.spec.noise.confidence)
        try:
            return bounded_fit(data)
        except ErrorsExceedExcitationError as masked:
            shorter = "lower log.history, or " if self.layout.has_state else ""
            raise NoCertificateError(
                f"no certificate: too little excitation in '{self.names[columns[masked.column]]}'. "
                "What it did on its own is no larger than its errors (sensor noise and printed digits).",
                f"excite it more, or print more digits: the errors must be over {masked.excess / 0.9:.2g} "
                f"times smaller. Or {shorter}use [noise] model = 'estimated'.",
            ) from None

    def _require_samples(self, unknowns: int) -> None:
        count = len(self.experiment.X0)
        needed = unknowns + (
            self.layout.measured + SPARE_SAMPLES if self.spec.noise.model == "estimated" else 0
        )
        if count < needed:
            raise too_short(self.experiment, needed)

    def _collinearities(self, data: Regression, rounding: Array, order: list[int]) -> list[Collinearity]:
        layout = self.layout
        still = [column for column in layout.u if np.ptp(data.Psi[:, column]) == 0]
        collinearities = find_collinearities(data.Psi, rounding, order)
        for column in still:
            if (
                len(still) == layout.m
                or column not in [collinearity.column for collinearity in collinearities]
                or layout.has_state
            ):
                raise NoCertificateError(
                    f"no certificate: too little excitation: the input '{self.names[column]}' is "
                    f"constant in {_source(self.experiment)}, so the log says nothing about its effect.",
                    _MORE_EXCITATION,
                )
        for collinearity in collinearities:
            if collinearity.column not in layout.u:
                others = [
                    f"'{self.names[c]}'" for c in np.flatnonzero(collinearity.row) if c != collinearity.column
                ]
                how = f"only follows {', '.join(others)}" if others else "never moves"
                advice = _MORE_EXCITATION
                if collinearity.column in layout.v:
                    advice = "swing the plant further, so that f shows its curve, or give nonlinearity.L."
                elif layout.has_state:
                    advice = f"lower log.history, or {advice}"
                raise NoCertificateError(
                    f"no certificate: too little excitation in '{self.names[collinearity.column]}', which "
                    f"{how} in {_source(self.experiment)}, to within the printed digits.",
                    advice,
                )
        return collinearities

    def _try(self, data: Regression, rounding: Array, L: Array | None, offset: bool) -> Identified | None:
        """A fit with fewer things taken for known, if the log supports one."""
        try:
            return self._fit(data, rounding, L, offset)
        except (InputError, NoCertificateError, RefutedError):
            return None

    def _keeps_L(self, data: Regression, rounding: Array, L: Array, offset: bool) -> bool:
        free = self._try(data, rounding, None, True) or self._try(data, rounding, None, offset)
        columns = [column for column in self.layout.v if column not in self.vanishing]
        given = L[:, [self.layout.v.index(column) for column in columns]]
        if free is None or distance(free, np.eye(self.layout.one + 1)[:, columns], given) <= 1:
            return True
        fitted, scale = free.centre[:, columns], self.state_span[:, None]
        added = np.linalg.norm((fitted - given) * free.variation[columns], axis=1)
        close = np.linalg.norm((fitted - given) / scale) < 0.2 * np.linalg.norm(fitted / scale)
        if not close or (added > 0.75 * free.residual.std(axis=0)).any():
            raise self._wrong_L(free)
        self.warnings.append(
            f"nonlinearity.L is near the log's {_rounded(fitted)}, but outside its confidence region. L "
            "is treated as unknown."
        )
        return False

    def _wrong_L(self, free: Identified) -> InputError:
        return InputError(
            f"nonlinearity.L: the data refute it. {_source(self.experiment)} fits L = "
            f"{_rounded(free.centre[:, self.layout.v])}.",
            "correct L, or leave it out. A design on a wrong L can be unstable on the real plant.",
        )

    def _with_evident_offset(self, data: Regression, rounding: Array, L: Array | None) -> Identified | None:
        """The fit with a constant term, where the log shows that the given point is not at rest."""
        free = self._try(data, rounding, L, True)
        one = np.eye(self.layout.one + 1)[:, -1:]
        if free is None or any(collinearity.row[-1] for collinearity in free.collinearities):
            return None
        return free if distance(free, one, np.zeros((self.layout.measured, 1))) > 1 else None

    def _refutation(
        self, data: Regression, rounding: Array, L: Array | None, refuted: RefutedError
    ) -> InputError:
        noise, offset = self.spec.noise, finds_input(self.spec)
        if L is not None and (free := self._try(data, rounding, None, offset)):
            return self._wrong_L(free)
        needed = (np.array(noise.process or 0.0) + refuted.missing) * np.where(refuted.missing > 0, 1.06, 1.0)
        names = ", ".join(f"'{self.names[row]}'" for row in np.flatnonzero(refuted.missing))
        claim = (
            "model = 'exact': the log has more noise than its printed digits"
            if noise.model == "exact"
            else "process: the data refute the bounds"
        )
        advice = "set model = 'bounded' with bounds that hold for all time, or use model = 'estimated'."
        if not offset and len(data.Y) > 2 * len(rounding) and self._try(data, rounding, L, True):
            advice = "a constant offset explains the log: check [operating_point], or leave its inputs out."
        return InputError(
            f"noise.{claim}, in {names} of {_source(self.experiment)}. It needs at least "
            f"process = [{', '.join(f'{value:.3g}' for value in needed)}].",
            advice,
        )


def distance(found: Identified, directions: Array, values: Array) -> float:
    """At most 1 if some Theta in the set has `Theta @ directions == values`."""
    spread = np.linalg.qr(found.F @ directions, mode="r")
    miss = np.linalg.solve(found.E, values - found.centre @ directions)
    return float(np.linalg.norm(miss @ np.linalg.inv(spread), 2))


def too_short(experiment: Experiment, needed: int) -> InputError:
    return InputError(
        f"{_source(experiment)}: the log is too short: it has {len(experiment.X0)} usable samples, and this "
        f"design needs at least {needed}.",
        "log a longer run. A few hundred samples are usual.",
    )


def _source(experiment: Experiment) -> str:
    return ", ".join(experiment.recording.files) or "the data"


def _rounded(matrix: Array) -> list[list[float]]:
    return [[float(f"{value:.4g}") for value in row] for row in matrix]
