"""Other models for a spec whose own leaves something out."""

from collections.abc import Iterator

from ..errors import Change
from ..identify.problem import Problem
from ..spec.model import Spec
from .remedies import Remedy, first_remedy


def better_model(spec: Spec, problem: Problem, *, slower: bool) -> Remedy | None:
    """The smallest change to the model that builds. With `slower`, a numeric decay may go too."""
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
