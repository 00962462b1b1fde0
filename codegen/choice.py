"""Take the first design that is still certified once it is rounded, or say which format would do."""

from .certificate.certify import Certificate, certify
from .errors import NoCertificateError
from .identify.problem import Problem
from .model.controller import Controller
from .program.lower import lower
from .program.monitor import Monitor
from .program.numbers import TooCoarseError
from .program.program import Program
from .spec.formats import FORMATS
from .spec.model import Spec
from .spec.target import Target

Certified = tuple[Controller, Program, Certificate, Monitor]


def _certified(spec: Spec, controller: Controller, format_name: str, simulated: bool) -> Certified:
    rounded, program = lower(controller, FORMATS[format_name])
    rounded, certificate, monitor = certify(rounded, program, spec.monitor, simulated=simulated)
    return rounded, program, certificate, monitor


def first_certified(
    spec: Spec, problem: Problem, target: Target, simulated: bool
) -> tuple[Certified, list[str]]:
    # cvxpy is slow to import, and bad input should fail at once.
    from .advise.diagnosis import diagnose
    from .synthesis.designer import candidates
    from .synthesis.search import Search

    search, decay = Search(problem), spec.design.decay
    refused: list[tuple[Controller, NoCertificateError]] = []
    for controller in candidates(search, decay):
        try:
            found = _certified(spec, controller, spec.code.format, simulated)
        except NoCertificateError as error:
            refused.append((controller, error))
            continue
        if spec.design.decay == "fastest" and refused and controller.decay > refused[0][0].decay + 0.01:
            return found, [
                f"the LMI allows a decay of {refused[0][0].decay:g}, but {controller.decay:g} is the "
                f"fastest that could be certified in {spec.code.format}, within the limits."
            ]
        return found, []
    if not refused:
        raise diagnose(problem, decay if isinstance(decay, float) else None, search)
    last = refused[-1][1]
    if not isinstance(last, TooCoarseError):
        raise last
    cause = f"no certificate: {spec.code.format} is too coarse: {last.cause}."
    for name in sorted(
        {"q31", "f32", "f64"} - {spec.code.format},
        key=lambda name: (name not in target.formats, name != "q31", name),
    ):
        for controller, _ in refused:
            try:
                _certified(spec, controller, name, simulated)
            except NoCertificateError:
                continue
            raise NoCertificateError(
                cause, f"use --format {name}, which works. Limits nearer the region also give finer steps."
            )
    raise NoCertificateError(
        f"{cause} No other format works either.",
        "bring the limits nearer the sizes that the signals really have, or change design.decay.",
    )
