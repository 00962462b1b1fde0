"""The controller that a build hands over, or the refusal.

The designer is imported late: it is slow to import, and bad input should fail at once.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .. import progress
from ..emit.wording.curved import shape_of
from ..errors import LuregenError, MendableError, NoCertificateError, SpecError
from ..identify.disturbances import unmoved_advice
from ..identify.fitting import make_problem
from ..identify.problem import Problem
from ..identify.straightening import straightened
from ..identify.survey import Survey
from ..spec.model import Spec
from ..synthesis.rejections import OutOfReach

if TYPE_CHECKING:
    from ..design.loop import Certified, Outcome

_DIAGNOSING: progress.Aside = "refused; looking for the cause"


@contextmanager
def with_tried_advice(spec: Spec, survey: Survey) -> Iterator[None]:
    """For the stages from the fit to the certificate."""
    try:
        with _naming_disturbances(spec, survey):
            yield
    except MendableError as error:
        from .remedies import with_remedy

        with progress.aside(_DIAGNOSING):
            raise with_remedy(error, spec, survey) from None
    except np.linalg.LinAlgError:
        raise NoCertificateError(
            "no certificate: the log is numerically singular, with too little excitation or signals of "
            "wildly different sizes.",
            "check the units and limits. `luregen inspect` on the spec shows how each signal moved.",
        ) from None


@contextmanager
def _naming_disturbances(spec: Spec, survey: Survey) -> Iterator[None]:
    """A state that no input moves spoils a design in many ways, each of which would get the blame."""
    try:
        yield
    except (NoCertificateError, SpecError) as error:
        if advice := unmoved_advice(spec, survey.experiment):
            error.cause += f" Also, {advice[0]}"
            error.advice = f"{advice[1]} Otherwise, {error.advice}" if error.advice else advice[1]
        raise


def choose(
    spec: Spec,
    survey: Survey,
    formats: Collection[str],
    *,
    simulated: bool = False,
    on_fit: Callable[[Problem], None] = lambda _: None,
) -> tuple["Certified", list[str]]:
    """With its warnings. `formats` are those that a refusal may propose. Raises NoCertificateError.

    The curves that the log shows are tried first. `on_fit` gets the fit that is built on, or refused.
    """
    shapes: list[str] = []
    for own, straight in straightened(spec, survey):
        curves = zip(survey.experiment.recording.names, straight.curves, strict=False)
        shapes = shapes or [shape_of(name, curve) for name, curve in curves if curve]
        with suppress(np.linalg.LinAlgError):
            if outcome := _unless_refused(own, straight, simulated):
                on_fit(outcome.problem)
                return _chosen(outcome, formats)
    shown = f"log shows that {', and that '.join(shapes)}, but no {spec.code.format} design holds with that."
    if shapes:  # The plant is known to be bent, so its linear design gets the same caution.
        survey = replace(survey, curves=(None,) * len(spec.log.states + spec.log.inputs), as_logged=survey)
    try:
        on_fit(problem := make_problem(spec, survey))
        certified, remarks = _chosen(_designed(spec, problem, simulated), formats)
    except NoCertificateError as error:
        if shapes:
            error.cause += f" The {shown}"
        raise
    warning = f"the {shown} This one takes the plant to be linear."
    return certified, [warning] * bool(shapes) + remarks


def _designed(spec: Spec, problem: Problem, simulated: bool) -> "Outcome":
    progress.enter("designing")
    from ..design.loop import design

    return design(spec, problem, simulated=simulated)


def _unless_refused(spec: Spec, survey: Survey, simulated: bool) -> "Outcome | None":
    """A range that is out of reach stays refused, since a linear design would only hide that."""
    try:
        outcome = _designed(spec, make_problem(spec, survey), simulated)
    except LuregenError:
        return None
    stands = any(each.is_sure for each in outcome.of(OutOfReach))
    whole = outcome.certified and not outcome.certified.proposal.compromise
    return outcome if whole or (stands and not outcome.certified) else None


def _chosen(outcome: "Outcome", formats: Collection[str]) -> tuple["Certified", list[str]]:
    from ..synthesis.pid import with_pid
    from .remarks import remarks

    spec = outcome.spec
    if certified := outcome.certified:
        proposal = certified.proposal
        if spec.design.settling_time is None and not isinstance(spec.design.decay, float):
            proposal = replace(proposal, controller=with_pid(proposal.problem, proposal.controller))
        return replace(certified, proposal=proposal), remarks(outcome, proposal)
    from .refusal import explain

    with progress.aside(_DIAGNOSING):
        raise explain(outcome, formats)
