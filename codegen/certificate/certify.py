"""Issue a certificate, and check one. Issuing ends with the same check that `luregen verify` runs."""

import math
from dataclasses import dataclass, replace

from ..errors import CheckError, MendableError, NoCertificateError
from ..model.controller import Controller
from ..model.plants import Noise
from ..nonlinearity.classes import BOUND_SLOPES
from ..nonlinearity.slopes import gradient_of, sector_of
from ..program.decrease_test import DecreaseTest
from ..program.monitor import Monitor
from ..program.numbers import TooCoarseError
from ..program.program import Program
from ..program.runaway_test import RunawayTest
from ..rational import Fraction, float_above, float_below, root_above, root_below
from ..spec.model import MonitorSection
from .bounds import Bounds
from .claims import Grade, grades, withdrawn
from .clamped import clamped_bounds, decreases, fitted_to_rounding
from .decrease import Decrease
from .monitor import is_well_formed, make_monitor, runaway_test
from .thresholds import is_sound, make_test, needs

_REBUILD = "build again from the spec."
_HEADROOM = 1 + Fraction(1, 10**4)
"""Stated figures are this much worse than the proved ones, so that any machine can confirm them."""
SMALL_LOAD = Fraction(1, 100)
"""Of an input's span: at its very worst, as much as the sensors' noise may cause all the time."""


@dataclass(frozen=True)
class Certificate:
    """Wherever V <= level: `sqrt(V+) <= sqrt(decay * V) + slack`."""

    level: float
    slack: float
    output_error: tuple[float, ...]
    claims: dict[str, Grade]
    slack_parts: dict[str, float]
    region: tuple[float, ...]
    """For each logged state, the largest deviation within the region."""
    ball: tuple[float, ...]
    """The same for V <= (slack / (1 - sqrt(decay)))^2, where the state ends if the region is invariant."""
    limited_by: str
    clamped_level: float | None = None
    """`level` and `slack` for a tracking controller's clamped loop, in its own V. No level means
    everywhere.
    """
    clamped_slack: float | None = None


def certify(
    controller: Controller, program: Program, section: MonitorSection, *, simulated: bool
) -> tuple[Controller, Certificate, Monitor]:
    """`simulated` says that the compiled C will be run in closed loop before anything is written."""
    name = program.format_name
    decrease = Decrease(controller)
    if not decrease.holds():
        controller = decrease.tuned()
        decrease = Decrease(controller)
        if not decrease.holds():
            raise TooCoarseError(f"with the gains rounded to {name}, the exact check of V's decrease fails")
    controller = fitted_to_rounding(controller, name)
    try:
        bounds = Bounds(controller, program)
        parts = bounds.slack
    except CheckError:
        raise TooCoarseError(f"{name} can't hold V for a region this flat") from None
    radius, limited_by = bounds.radius
    if radius <= 0:
        raise _no_room(bounds, limited_by)
    level = float_below((radius / _HEADROOM) ** 2)
    _require_progress(bounds, radius, parts.rounding)
    slack = float_above(parts.total * _HEADROOM)
    region, ball = _extents(bounds, level, slack)
    certificate = Certificate(
        level=level,
        slack=slack,
        output_error=tuple(float_above(error * _HEADROOM) for error in bounds.output_errors),
        claims=grades(controller, level, slack, simulated=simulated),
        slack_parts={source: float(size) for source, size in vars(parts).items()},
        region=tuple(map(float, region)),
        ball=tuple(float_above(size * _HEADROOM) for size in ball),
        limited_by=limited_by,
    )
    test: DecreaseTest | RunawayTest
    if tracking := controller.tracking:
        test = runaway_test(controller, program, slack)
        if tracking.clamped:
            edge, added = clamped_bounds(bounds, tracking.clamped)
            clamped_level = edge and float_below((edge / _HEADROOM) ** 2)
            certificate = replace(
                certificate,
                clamped_level=None if clamped_level is None else float(clamped_level),
                clamped_slack=float_above(added * _HEADROOM),
            )
    else:
        test = make_test(needs(bounds, level, slack), program)
    monitor = make_monitor(test, program, controller.layout, section)
    _check(decrease, bounds, certificate, monitor)
    return controller, certificate, monitor


def check(controller: Controller, program: Program, certificate: Certificate, monitor: Monitor) -> None:
    """Raises CheckError unless exact arithmetic confirms every figure and claim."""
    _check(Decrease(controller), Bounds(controller, program), certificate, monitor)


def _check(decrease: Decrease, bounds: Bounds, certificate: Certificate, monitor: Monitor) -> None:
    controller, program = bounds.controller, bounds.program
    level, slack, test = certificate.level, certificate.slack, monitor.test
    radius = root_above(Fraction(level))
    if not 0 < root_above(Fraction(controller.decay)) < 1:
        raise CheckError("the certificate is false: `decay` is not between 0 and 1.", _REBUILD)
    stated = zip(certificate.output_error, bounds.output_errors, strict=True)
    region, ball = _extents(bounds, level, slack)
    shown = [grades(controller, level, slack, simulated=ran) for ran in (False, True)]
    for holds, fault in (
        (decrease.holds(), "V does not shrink by `decay` for every plant in the set"),
        (_noise_suits_its_model(controller.noise), "the noise is not of the model that it names"),
        (_clamped_loop_holds(bounds, certificate), "the clamped loop's V does not shrink as stated"),
        (_class_holds(controller), "f is not within its derived sector"),
        (0 < radius <= bounds.radius[0], "the region `level` passes a limit, or clamps an input"),
        (slack >= bounds.slack.total, "`slack` is smaller than noise and rounding allow"),
        (
            all(claimed >= proved for claimed, proved in stated),
            "`output_error` is smaller than the analysis allows",
        ),
        (
            all(said <= size * _HEADROOM for said, size in zip(certificate.region, region, strict=True))
            and all(said >= size for said, size in zip(certificate.ball, ball, strict=True)),
            "`region` or `ball` is better than `level` and `slack` allow",
        ),
        (
            (
                not isinstance(test, DecreaseTest)
                if controller.tracking
                else isinstance(test, DecreaseTest) and is_sound(test, needs(bounds, level, slack), program)
            )
            and is_well_formed(monitor, program, controller.layout),
            "the monitor's thresholds can raise a false alarm",
        ),
        (
            certificate.claims in [*shown, *(withdrawn(controller, claims) for claims in shown)],
            "`claims` says other than what the check shows",
        ),
    ):
        if not holds:
            raise CheckError(f"the certificate is false: {fault}.", _REBUILD)


def _extents(bounds: Bounds, level: float, slack: float) -> list[list[Fraction]]:
    """[region, ball]: how far each logged state reaches in them."""
    settled = Fraction(slack) / (1 - root_above(Fraction(bounds.controller.decay)))
    extents = bounds.extents[: bounds.logged]
    return [[extent * radius for extent in extents] for radius in (root_below(Fraction(level)), settled)]


def _noise_suits_its_model(noise: Noise) -> bool:
    if noise.model == "estimated":
        return noise.confidence is not None
    return (
        noise.confidence is None
        and not noise.radius
        and (noise.model == "bounded" or not noise.process.any())
    )


def _clamped_loop_holds(bounds: Bounds, certificate: Certificate) -> bool:
    tracking = bounds.controller.tracking
    if tracking is None or tracking.clamped is None:
        return True
    edge, slack = clamped_bounds(bounds, tracking.clamped)
    level = math.inf if certificate.clamped_level is None else certificate.clamped_level
    return (
        decreases(bounds.controller, tracking.clamped)
        and (edge is None or level <= edge**2)
        and (certificate.clamped_slack or 0) >= slack
    )


def _class_holds(controller: Controller) -> bool:
    """A derived sector is proved again. A declared class is an assumption."""
    nonlinearity = controller.nonlinearity
    if not (nonlinearity and nonlinearity.slopes and controller.expressions):
        return not (controller.tracking and nonlinearity) or nonlinearity.declared.kind in BOUND_SLOPES
    derive = gradient_of if controller.tracking else sector_of
    lower, upper = derive(controller.expressions, nonlinearity.z_box(controller.signals.states))
    return bool((nonlinearity.slopes.lower <= lower).all() and (upper <= nonlinearity.slopes.upper).all())


def _no_room(bounds: Bounds, limited_by: str) -> NoCertificateError:
    if bounds.radius_with(noisy=False)[0] <= 0:
        return TooCoarseError(
            f"rounding in {bounds.program.format_name} alone fills the limits of '{limited_by}'"
        )
    return MendableError(
        f"no certificate: the limits are too tight. Sensor noise alone can carry '{limited_by}' to its "
        "limit, so no region is left.",
        "widen that limit if the rig allows it, or use a quieter sensor.",
        [{"design.decay": None, "design.settling_time": None}],
    )


def _require_progress(bounds: Bounds, radius: Fraction, rounding: Fraction) -> None:
    """Noise may be too large for invariance. Rounding, or a wrong operating point, may not.

    But to a tracking loop, rounding is one more load, and a small one does no harm however slowly V falls.
    """
    progress = (1 - bounds.rho) * radius / _HEADROOM**4
    if rounding >= progress and not (bounds.controller.tracking and bounds.rounding_share < SMALL_LOAD):
        raise TooCoarseError(
            f"rounding in {bounds.program.format_name} adds {float(rounding / progress):.2g} times "
            "as much to sqrt(V) in a period as the decay takes away at the edge of the region"
        )
    if bounds.drift() >= progress and bounds.drift() > bounds.slack.offset / 2:
        point = [state.point for state in bounds.controller.signals.states]
        raise MendableError(
            "no certificate: the plant is not at rest at the operating point, and its drift there "
            "would carry it out of the region: the limits are too tight for it.",
            "check [operating_point]. Where it gives states and no inputs, the log decides the "
            "holding input.",
            [{"operating_point.states": point, "operating_point.inputs": None}],
        )
