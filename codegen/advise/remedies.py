"""A change to a spec is tried before it is proposed."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..design.loop import Outcome, design
from ..errors import Change, LuregenError, MendableError, NoCertificateError
from ..identify.fitting import refit
from ..identify.problem import Problem
from ..identify.survey import Survey
from ..spec.changes import given_keys
from ..spec.model import Spec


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


def first_remedy(spec: Spec, survey: Survey, changes: Iterable[Change]) -> Remedy | None:
    """It must pass on the richer fit, even if the spec vouches for its model."""
    for whole in changes:
        change = {key: value for key, value in whole.items() if value is not None or key in given_keys(spec)}
        if not change:
            continue
        try:
            certified = design(*refit(spec, survey, change)).certified
        except (LuregenError, np.linalg.LinAlgError):
            continue
        if certified is None:
            continue
        controller, problem = certified.proposal.controller, certified.proposal.problem
        # To give up bounds for a statistical claim is sound advice only where the log can test the model.
        if controller.validation.passed if controller.validation else "noise.model" not in change:
            structure = problem.description if "log.history" in change and problem.structure else None
            return Remedy(change, structure)
    return None


def with_remedy(error: NoCertificateError, spec: Spec, survey: Survey) -> NoCertificateError:
    """The first of the error's changes that builds goes before its advice."""
    remedy = first_remedy(spec, survey, error.changes) if isinstance(error, MendableError) else None
    return NoCertificateError(error.cause, f"{remedy} Or {error.advice}" if remedy else error.advice)


def better_model(outcome: Outcome, *, slower: bool) -> Remedy | None:
    """The smallest change to the model that builds. With `slower`, a numeric decay may go too."""
    spec, problem = outcome.spec, outcome.problem
    models = list(_models(spec, problem))
    if slower and isinstance(spec.design.decay, float):
        models += [model | {"design.decay": None} for model in (*models, {})]
    return first_remedy(spec, problem.survey, models)


def _models(spec: Spec, problem: Problem) -> Iterator[Change]:
    histories: list[Change] = [{}]
    if spec.log.history != "auto" and not spec.continuous:
        histories.append({"log.history": "auto"})
    elif problem.layout.remembered:  # On hardware, the lags may only have imitated friction.
        histories.append({"log.history": 0})
    curvature = problem.richer.curvature if problem.richer and spec.nonlinearity is None else None
    for history in histories:
        if history and (problem.survey.best.memory or problem.layout.has_state):
            yield history
        if curvature:
            H = [[int(state == curvature.state) for state in range(len(spec.log.states))]]
            for formulas in dict.fromkeys(curvature.formulas[:count] for count in (1, 2)):
                yield history | {"nonlinearity.H": H, "nonlinearity.f": list(formulas)}
