"""What a spec's model lacks, in words."""

from ..identify.problem import Problem
from ..identify.structure import lateness


def whats_missing(problem: Problem) -> str:
    """A clause. It names the likeliest fault, and a nonlinearity beside it if the log shows one."""
    faults, curvature = [], problem.richer.curvature if problem.richer else None
    if curvature:
        faults.append(f"a nonlinearity in '{problem.signals.states[curvature.state].name}'")
    if problem.structure is None and (not curvature or any(problem.survey.dead_times)):
        if late := _dead_times(problem):
            faults.append(f"a delay ({late})")
        elif problem.survey.leaves_dynamics(problem.rows, problem.residual):
            faults.append("a state that isn't logged, such as a velocity or an actuator's lag")
    if faults:
        return f"the spec's model leaves out {' and '.join(faults)}"
    if problem.noise.incomplete:
        return "the plant does something that no linear model explains, such as friction or saturation"
    return "the log can't rule out a delay or a state that isn't logged"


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
