"""What a spec's model or its log lacks, in words."""

from ..design.checks import rests_elsewhere
from ..errors import NoCertificateError
from ..identify.problem import Problem
from ..identify.structure import lateness
from ..model.controller import Controller
from ..model.linear import loop_radius

REPRINT = (
    "move the inputs' columns up by one row. In firmware, print each reading beside the input that is "
    "applied after it."
)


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
    if problem.structure and problem.structure.memory < problem.survey.best.memory - 1:
        return "the log is too weak to pin down the lags that it calls for, and fewer leave dynamics out"
    if problem.local:
        low, *_, high = sorted(problem.local * 2, key=lambda each: each.gain)
        return f"the plant is not the same {low.where} as {high.where}, and no one curve explains that"
    if problem.noise.incomplete:
        return "part of the plant's response to its inputs fits no linear model that was tried"
    return "the log can't rule out a delay or a state that isn't logged"


def failure(problem: Problem, controller: Controller) -> str:
    """What the loop does on the richer fit, as a predicate."""
    validation = controller.validation
    assert validation is not None
    if not validation.unstable and rests_elsewhere(problem, controller.layout, controller.K, controller.M):
        return "settles far from the operating point on a richer fit of the log"
    law = controller.layout, controller.K, controller.M
    if where := next((each.where for each in problem.extremes if loop_radius(each.plant, *law) >= 1), None):
        return f"is unstable {where}, by a fit of the log there"
    share = f"{validation.unstable} of {validation.draws}"
    return f"is unstable on {share} plants drawn from a richer fit of the log"


def extrapolation(problem: Problem) -> str:
    """A sentence, on the state whose operating point lies furthest from the log."""
    index = int(problem.survey.remoteness.argmax())
    state = problem.signals.states[index]
    logged = problem.survey.experiment.y[:, index] + state.point
    return (
        f"'{state.name}' stays between {logged.min():.4g} and {logged.max():.4g} in the log, far from its "
        f"operating point {state.point:.4g}, so a nonlinearity between would go unseen."
    )


def late_input(problem: Problem) -> str:
    """A sentence."""
    return (
        f"the inputs in {problem.survey.experiment.source} seem to be printed one row late: each has moved "
        "the states of its own row already, and doesn't follow earlier ones as it would under a controller. "
        "A design on that would not know of one period's delay."
    )


def mislogged(problem: Problem) -> NoCertificateError | None:
    """Where the log doesn't hold the inputs as the plant got them."""
    if found := problem.survey.lost_sign:
        name, state = problem.signals.inputs[found[0]].name, problem.signals.states[found[1]].name
        return NoCertificateError(
            f"no certificate: the input '{name}' is never negative, while '{state}' moves both ways, and the "
            "log fits far better once the input is given that direction.",
            f"log '{name}' with its sign, and give limits.inputs on both sides of 0.",
        )
    if problem.excitation == "late":
        return NoCertificateError(
            f"no certificate: {late_input(problem)}",
            f"{REPRINT} If it is so already, the log was made under a controller with next to no test "
            "signal: log again with a larger one.",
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
