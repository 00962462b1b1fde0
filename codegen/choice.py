"""The controller that a build hands over, or the reason why there is none."""

from typing import TYPE_CHECKING

from . import progress
from .identify.problem import Problem
from .spec.model import Spec
from .spec.target import Target

if TYPE_CHECKING:
    from .advise.attempt import Certified


def first_certified(
    spec: Spec, problem: Problem, target: Target, simulated: bool
) -> tuple["Certified", list[str]]:
    """With the warnings that go with it. Raises NoCertificateError."""
    progress.enter("designing")
    # cvxpy is slow to import, and bad input should fail at once.
    from .advise.attempt import Attempt

    attempt = Attempt(spec, problem, simulated)
    if certified := attempt.run():
        return certified, attempt.warnings(certified[0])
    from .advise.refusal import explain

    with progress.aside("refused; looking for the cause"):
        raise explain(attempt, target.formats)
