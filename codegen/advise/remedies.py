"""A change to a spec is tried before it is proposed."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import Change, LuregenError, MendableError, NoCertificateError
from ..identify.problem import make_problem
from ..identify.survey import Survey
from ..logs.experiment import make_experiment
from ..spec.changes import changed, given_keys
from ..spec.model import Spec
from .attempt import Attempt

_MOVES_THE_SIGNALS = {"nonlinearity.f", "operating_point.inputs"}
"""With these, the search for a structure has to start again."""


@dataclass(frozen=True)
class Remedy:
    change: Change
    """Without the keys to leave out that the spec doesn't have."""
    structure: str | None
    """What `history = "auto"` chose, if the change sets that."""

    def __str__(self) -> str:
        settings = [f"{key} = {json.dumps(value)}" for key, value in self.change.items() if value is not None]
        omitted = [key for key, value in self.change.items() if value is None]
        steps = [f"set {' and '.join(settings)}"] if settings else []
        steps += [f"leave out {' and '.join(omitted)}"] if omitted else []
        return f"{', and '.join(steps)}, which builds{f' ({self.structure})' if self.structure else ''}."


def changed_attempt(spec: Spec, survey: Survey, change: Change, simulated: bool = False) -> Attempt:
    """Raises as a build of the changed spec would, as far as its Problem."""
    spec = changed(spec, change)
    if _MOVES_THE_SIGNALS & change.keys():
        survey = Survey(make_experiment(spec, survey.experiment.recording))
    return Attempt(spec, make_problem(spec, survey.experiment, survey), simulated)


def first_remedy(spec: Spec, survey: Survey, changes: Iterable[Change]) -> Remedy | None:
    """It must pass on the richer fit, even if the spec vouches for its model."""
    for whole in changes:
        change = {key: value for key, value in whole.items() if value is not None or key in given_keys(spec)}
        if not change:
            continue
        try:
            attempt = changed_attempt(spec, survey, change)
            certified = attempt.run()
        except (LuregenError, np.linalg.LinAlgError):
            continue
        if certified is None:
            continue
        controller, problem = certified[0], attempt.problem
        # To give up bounds for a statistical claim is sound advice only where the log can test the model.
        if controller.validation.passed if controller.validation else "noise.model" not in change:
            structure = problem.description if "log.history" in change and problem.structure else None
            return Remedy(change, structure)
    return None


def with_remedy(error: NoCertificateError, spec: Spec, survey: Survey) -> NoCertificateError:
    """The first of the error's changes that builds goes before its advice."""
    remedy = first_remedy(spec, survey, error.changes) if isinstance(error, MendableError) else None
    return NoCertificateError(error.cause, f"{remedy} Or {error.advice}" if remedy else error.advice)
