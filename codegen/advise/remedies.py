"""Changes to a spec that might build. Each is tried before it is proposed."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import LuregenError
from ..identify.problem import Problem, make_problem
from ..logs.experiment import make_experiment
from ..spec.load import validate_spec
from ..spec.model import Spec
from .attempt import Attempt

Tables = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Remedy:
    tables: Tables
    """The keys to set."""
    problem: Problem

    def __str__(self) -> str:
        settings = [
            f"{table}.{key} = {json.dumps(value)}"
            for table, keys in self.tables.items()
            for key, value in keys.items()
        ]
        chosen = f" ({self.problem.description})" if "log" in self.tables and self.problem.structure else ""
        return f"set {' and '.join(settings)}, which builds{chosen}."


def find_remedy(spec: Spec, problem: Problem, *, slower: bool) -> Remedy | None:
    """The smallest change to the model that builds. With `slower`, the decay may change too."""
    models = [(tables, posed(spec, problem, tables)) for tables in _models(spec, problem)]
    problems = [(tables, each) for tables, each in models if each is not None]
    for tables, each in problems:
        if _decay_reached(changed_spec(spec, tables), each):
            return Remedy(tables, each)
    if slower and isinstance(spec.design.decay, float):
        for tables, _ in [*problems, ({}, problem)]:
            default = tables | {"design": {"decay": None}}
            free = posed(spec, problem, default)
            if not (free and (decay := _decay_reached(changed_spec(spec, default), free))):
                continue
            # A number also bounds the filter's pole, so it may not give what the default gave.
            numbered = tables | {"design": {"decay": decay}}
            if (fixed := posed(spec, problem, numbered)) and _decay_reached(
                changed_spec(spec, numbered), fixed
            ):
                return Remedy(numbered, fixed)
    return None


def _models(spec: Spec, problem: Problem) -> Iterator[Tables]:
    histories: list[Tables] = [{}]
    if spec.log.history != "auto" and not spec.continuous:
        histories.append({"log": {"history": "auto"}})
    elif problem.layout.remembered:  # On hardware, the lags may only have imitated friction.
        histories.append({"log": {"history": 0}})
    curvature = problem.richer.curvature if problem.richer and spec.nonlinearity is None else None
    for history in histories:
        if history and (problem.survey.best.memory or problem.layout.has_state):
            yield history
        if curvature:
            H = [[int(state == curvature.state) for state in range(len(spec.log.states))]]
            for formulas in dict.fromkeys(curvature.formulas[:count] for count in (1, 2)):
                yield history | {"nonlinearity": {"H": H, "f": list(formulas)}}


def changed_spec(spec: Spec, tables: Tables) -> Spec:
    whole = spec.model_dump(by_alias=True, exclude_unset=True)
    return validate_spec(
        whole | {name: (whole.get(name) or {}) | keys for name, keys in tables.items()}, "spec"
    )


def posed(spec: Spec, problem: Problem, tables: Tables) -> Problem | None:
    try:
        changed, survey = changed_spec(spec, tables), problem.survey
        if "nonlinearity" in tables:
            return make_problem(changed, make_experiment(changed, survey.experiment.recording))
        return make_problem(changed, survey.experiment, survey)
    except (LuregenError, np.linalg.LinAlgError):
        return None


def _decay_reached(spec: Spec, problem: Problem) -> float | None:
    """Of a build that passes on the richer fit, even if the spec vouches for its model."""
    try:
        certified = Attempt(spec, problem).run()
    except (LuregenError, np.linalg.LinAlgError):
        return None
    if certified is None or ((validation := certified[0].validation) and not validation.passed):
        return None
    return certified[0].decay
