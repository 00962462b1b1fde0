"""From the figures of an inspection to what stands in the way of a design, and what to do next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..errors import LuregenError
from ..logs.timing import HIGH_JITTER
from .columns import ColumnSummary
from .fit import Alternative, FitSummary
from .study import Study

SAMPLES_PER_UNKNOWN = 20
"""The usual rule for a regression whose spread can be trusted."""
MAX_CONDITION = 1000
"""Past this, the weakest combination of signals moves by less than a 10-bit sensor's step."""
MIN_INDEPENDENT = 0.05
"""An input with less of its own needs 400 times the samples for the same precision."""
MIN_EFFECT = 5
"""Standard errors. The confidence set is about this wide, so a smaller effect may have either sign."""


@dataclass(frozen=True)
class Advice:
    text: str
    blocking: bool = False
    """Whether a design from this log is unlikely until it is followed."""


def advise(
    study: Study, columns: Sequence[ColumnSummary], fit: FitSummary | None, refusal: LuregenError | None
) -> tuple[Advice, ...]:
    """What blocks a design comes first. `refusal` is the build's, and nothing blocks without one."""
    still = [
        c
        for c in columns
        if c.role in ("state", "input") and c.signal and c.signal.minimum == c.signal.maximum
    ]
    advice = [*map(_constant, still), *_length(fit), *_sampling(study), *_ranges(study, columns)]
    if fit and not still:
        advice += [*_excitation(fit), *_model(fit, study.guessed)]
    if refusal:
        advice.append(Advice(f"A build is refused: {refusal.cause} Next: {refusal.advice}", blocking=True))
    else:
        advice = [replace(item, blocking=False) for item in advice]
    fine = Advice(
        "Nothing needs to change. A longer log that covers the whole working range tightens the bounds."
    )
    return tuple(sorted(advice, key=lambda item: not item.blocking)) or (fine,)


def _constant(column: ColumnSummary) -> Advice:
    if column.role == "input":
        step = "Drive it with a random signal, such as a PRBS, as large as is safe."
    else:
        step = "Check its sensor, or take it out of log.states."
    return Advice(f"The {column.role} {column.name!r} never changes. {step}", blocking=True)


def _length(fit: FitSummary | None) -> Iterator[Advice]:
    if fit is None:
        yield Advice("The log is too short to fit. A few hundred samples in a row are usual.", blocking=True)
    elif fit.samples < (wanted := SAMPLES_PER_UNKNOWN * fit.unknowns):
        text = (
            f"The log is short for {fit.unknowns} unknowns a state. Log at least {wanted} samples in a row."
        )
        yield Advice(text, blocking=fit.samples < 2 * fit.unknowns)


def _sampling(study: Study) -> Iterator[Advice]:
    if study.period is None:
        yield Advice(
            "No time column is in use. Set log.period; and print a time stamp, so that lost samples show."
        )
    elif study.jitter and study.jitter > HIGH_JITTER * study.period:
        yield Advice("The steps are uneven. Sample on a timer, and print outside the control step.")
    if sum(file.left_out for file in study.files) > 0.02 * len(study.recording.values):
        yield Advice(
            "Many lines are damaged. Raise the baud rate, or buffer the samples and print them afterwards."
        )


def _ranges(study: Study, columns: Sequence[ColumnSummary]) -> Iterator[Advice]:
    for column in columns:
        if column.signal and column.signal.clipped and column.role != "input":
            yield Advice(
                f"{column.name!r} sits at an end of its range in {column.signal.clipped:.1%} of the "
                "samples. If a sensor or a stop limits it, excite less, or pick a stretch with log.rows."
            )
    point = study.spec.operating_point
    for place, name in enumerate(study.recording.names[: len(study.spec.log.states)]):
        values = study.recording.values[:, place]
        target, low, high = point.states[place] if point and point.states else 0.0, values.min(), values.max()
        if not low <= target <= high:
            yield Advice(
                f"{name!r} stays between {low:.4g} and {high:.4g}, away from its operating point "
                f"{target:.4g}. Set [operating_point], or log around it."
            )


def _excitation(fit: FitSummary) -> Iterator[Advice]:
    tied = [item for item in fit.inputs if item.independent < MIN_INDEPENDENT]
    for item in tied:
        yield Advice(
            f"The input {item.input!r} follows from the other signals, as under feedback, so its effect "
            "can't be told from theirs. Add a random dither of its own to it.",
            blocking=item.effect < MIN_EFFECT,
        )
    if not tied and (fit.condition is None or fit.condition > MAX_CONDITION):
        yield Advice(
            f"The signals {', '.join(map(repr, fit.weakest))} move together. Leave out any that is computed "
            "from the others, or excite the plant over more frequencies and a wider range.",
            blocking=fit.condition is None,
        )
    weak = [item for item in fit.inputs if item.effect < MIN_EFFECT and item not in tied]
    for item in weak if fit.better is None else ():
        yield Advice(
            f"The effect of {item.input!r} is hardly above the residual. Make it larger, hold each level for "
            "longer, or use a longer period.",
            blocking=len(weak) == len(fit.inputs),
        )


def _model(fit: FitSummary, guessed: bool) -> Iterator[Advice]:
    coloured = [item for item in fit.residuals if not item.white]
    if better := fit.better:
        covered = guessed and better.kind in ("delay", "history")
        remedy = (
            '`luregen init` will set log.history = "auto", which allows for that.'
            if covered
            else _remedy(better)
        )
        yield Advice(f"With {describe(better)}, a residual falls to {better.ratio:.0%}. {remedy}")
    elif coloured:
        names = ", ".join(repr(item.state) for item in coloured)
        if all((item.correlation or 0) < 0 for item in coloured):
            cause = "It alternates, as sensor noise does: excite more, or use a longer period."
        else:
            cause = "Look for a slow disturbance, a filter in the firmware, or a state that is not logged."
        yield Advice(f"The residual of {names} is not white. {cause}")


def describe(alternative: Alternative) -> str:
    return {
        "nonlinear": "a smooth nonlinear term",
        "delay": f"the input delayed by {alternative.steps}",
        "early": "the input of the next row",
        "history": f"up to {alternative.steps} lag(s) of each signal",
    }[alternative.kind]


def _remedy(alternative: Alternative) -> str:
    return {
        "nonlinear": "Describe it under [nonlinearity], or log over a smaller range.",
        "delay": 'Remove the delay, or set log.history = "auto".',
        "early": "Print each state with the input that is applied after it, not the one before.",
        "history": 'Log the missing state, such as a velocity, or set log.history = "auto".',
    }[alternative.kind]
