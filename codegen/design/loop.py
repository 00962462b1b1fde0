"""For each proposal: check it on the log, round it to its format, and certify it. The first to pass wins."""

from dataclasses import dataclass, replace
from typing import TypeVar

from ..certificate.certify import Certificate, certify
from ..errors import NoCertificateError
from ..identify.problem import Problem
from ..program.lower import lower
from ..program.monitor import Monitor
from ..program.numbers import TooCoarseError
from ..program.program import Program
from ..spec.formats import FORMATS
from ..spec.model import Spec
from ..synthesis.disturbances import with_feedforward
from ..synthesis.motion import with_motion
from ..synthesis.rejections import Proposal, Rejection, TooCoarse, Uncertified
from ..synthesis.runaway import with_runaway_tests
from .checks import check_log, check_on_fit, validate
from .proposals import proposals

Kind = TypeVar("Kind", bound=Rejection)


@dataclass(frozen=True)
class Certified:
    proposal: Proposal
    """With the controller as the program holds it."""
    program: Program
    certificate: Certificate
    monitor: Monitor


@dataclass(frozen=True)
class Outcome:
    spec: Spec
    problem: Problem
    certified: Certified | None
    rejections: tuple[Rejection, ...]
    """In order, of the proposals for `problem` that came before it."""

    def of(self, kind: type[Kind]) -> list[Kind]:
        return [each for each in self.rejections if isinstance(each, kind)]


def design(spec: Spec, problem: Problem, *, simulated: bool = False) -> Outcome:
    """`simulated` says that the compiled C will be run in closed loop before anything is written."""
    if unfit := check_log(spec, problem):
        return Outcome(spec, problem, None, (unfit,))
    rejections: dict[str | None, list[Rejection]] = {None: []}
    for proposal in proposals(spec, problem, rejections[None]):
        if isinstance(proposal, Rejection):
            rejections[None].append(proposal)
            continue
        earlier, controller = rejections.setdefault(proposal.compromise, []), proposal.controller
        validation = validate(proposal.problem, controller.layout, controller.K, controller.M)
        proposal = replace(proposal, controller=replace(controller, validation=validation))
        result = check_on_fit(spec, proposal, earlier) or rounded(spec, proposal, simulated=simulated)
        if isinstance(result, Certified):
            return Outcome(spec, proposal.problem, result, tuple(earlier))
        earlier.append(result)
    return Outcome(spec, problem, None, tuple(rejections[None]))


def rounded(spec: Spec, proposal: Proposal, *, simulated: bool = False) -> Certified | Uncertified:
    try:
        controller = with_feedforward(proposal.controller, proposal.problem)
        controller = with_runaway_tests(controller, proposal.problem, spec)
        controller = with_motion(controller, proposal.problem, spec)
        controller, program = lower(controller, FORMATS[spec.code.format])
        controller, certificate, monitor = certify(controller, program, spec.monitor, simulated=simulated)
    except NoCertificateError as error:
        return (TooCoarse if isinstance(error, TooCoarseError) else Uncertified)(proposal, error)
    return Certified(replace(proposal, controller=controller), program, certificate, monitor)
