"""The grade of each claim, from what the exact check has shown."""

from typing import Literal

from ..model.controller import Controller
from ..rational import Fraction, root_above, root_below

Grade = Literal["proved", "statistical", "simulated", "none"]
Obstacle = Literal["noise", "incomplete fit", "held output"]
Overstatement = Literal["hidden state", "spare input"]
CLAIMS = (
    "stable",
    "invariant",
    "no_overflow",
    "no_false_alarm",
    "sampled_loop",
    "zero_offset",
    "clamped_loop",
)


def invariance_obstacle(controller: Controller, level: float, slack: float) -> Obstacle | None:
    """Why a state may leave the region, if it may. docs/proofs.md, (16)."""

    def pulls_in(decay: float) -> bool:
        return slack <= (1 - root_above(Fraction(decay))) * root_below(Fraction(level))

    if not pulls_in(controller.decay):
        return "noise"
    if controller.noise.incomplete:
        return "incomplete fit"
    if controller.continuous and not pulls_in(controller.sampled_decay or 0.0):
        return "held output"
    return None


def grades(controller: Controller, level: float, slack: float, *, simulated: bool) -> dict[str, Grade]:
    """`simulated` says that the compiled C is run in closed loop before anything is written."""
    grade: Grade = "statistical" if controller.noise.model == "estimated" else "proved"
    running: Grade = ("simulated" if simulated else "none") if controller.continuous else grade
    blind = controller.continuous and grade == "statistical"  # Nothing then tells how noisy the sensors are.
    claims: dict[str, Grade] = {
        "stable": grade,
        "invariant": "none" if invariance_obstacle(controller, level, slack) else running,
        "no_overflow": "proved",
        "no_false_alarm": "none" if blind else running,
        "sampled_loop": running,
    }
    if controller.tracking:
        claims["no_false_alarm"] = "simulated" if simulated else "none"
        claims["zero_offset"] = grade
        claims["clamped_loop"] = grade if controller.tracking.clamped else "none"
    return claims


def magnifies_disturbances(controller: Controller) -> bool:
    """Whether the one-step error that `process` bounds is a filtered disturbance: docs/proofs.md, (1)."""
    layout = controller.layout
    return bool(controller.noise.process.any() and (layout.memory_of("state") or layout.is_filtered))


def overstated(controller: Controller) -> dict[str, Overstatement]:
    """The claims that releases before 0.3.0 worded too widely for such a controller, each with its cause."""
    layout, found = controller.layout, dict[str, Overstatement]()
    if magnifies_disturbances(controller):
        found = dict.fromkeys(("stable", "invariant", "sampled_loop", "clamped_loop"), "hidden state")
        found |= {} if layout.integral else {"no_false_alarm": "hidden state"}
    if 0 < len(layout.integral) < layout.m:
        found["zero_offset"] = "spare input"
    return found


def withdrawn(controller: Controller, claims: dict[str, Grade]) -> dict[str, Grade]:
    """The claims of a record from such a release."""
    causes = overstated(controller)
    return {claim: "none" if claim in causes else grade for claim, grade in claims.items()}
