"""What a spec's model lacks, in words."""

from ..identify.problem import Problem
from ..identify.structure import lateness
from ..identify.validation import rests_elsewhere
from ..model.controller import Controller


def whats_missing(problem: Problem) -> str:
    """A clause. It names the likeliest fault, and a nonlinearity beside it if the log shows one."""
    faults, curvature = [], problem.richer.curvature if problem.richer else None
    if curvature:
        faults.append(f"a nonlinearity in '{problem.signals.states[curvature.state].name}'")
    if problem.structure is None and (not curvature or any(problem.survey.dead_times)):
        if late := _dead_times(problem):
            faults.append(f"a delay ({late})")
        elif problem.survey.best.memory and problem.survey.leaves_dynamics(problem.rows, problem.residual):
            faults.append("a state that isn't logged, such as a velocity or an actuator's lag")
    if faults:
        return f"the spec's model leaves out {' and '.join(faults)}"
    if problem.noise.incomplete:
        return "the plant does something that no linear model explains, such as friction or saturation"
    return "the log can't rule out a delay or a state that isn't logged"


def failure(problem: Problem, controller: Controller) -> str:
    """What the loop does on the richer fit, as a predicate."""
    validation = controller.validation
    assert validation is not None
    if not validation.unstable and rests_elsewhere(problem, controller.layout, controller.K, controller.M):
        return "settles far from the operating point on a richer fit of the log"
    share = f"{validation.unstable} of {validation.draws}"
    return f"is unstable on {share} plants drawn from a richer fit of the log"


def extrapolation(problem: Problem, ranges: float) -> str | None:
    """A sentence, if a linear spec's operating point lies this many logged ranges away from the log."""
    y = problem.survey.experiment.y
    for state, low, high in zip(problem.signals.states, y.min(axis=0), y.max(axis=0), strict=True):
        if problem.nonlinearity is None and 0 < ranges * (high - low) < max(low, -high):
            return (
                f"'{state.name}' stays between {low + state.point:.4g} and {high + state.point:.4g} in the "
                f"log, far from its operating point {state.point:.4g}, so a nonlinearity between would go "
                "unseen."
            )
    return None


def _dead_times(problem: Problem) -> str:
    """Those that are longer than what the layout remembers."""
    layout = problem.layout
    remembered = [(lag.source, lag.index) for lag in layout.remembered]
    return "; ".join(
        lateness(signal.name, periods)
        for index, (signal, periods) in enumerate(
            zip(problem.signals.inputs, problem.survey.dead_times, strict=True)
        )
        if periods > remembered.count(("input", index))
    )
