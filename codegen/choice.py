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
) -> tuple["Certified", Problem, list[str]]:
    """With the problem that it solves, and its warnings. Raises NoCertificateError."""
    progress.enter("designing")
    # cvxpy is slow to import, and bad input should fail at once.
    from .advise.attempt import Attempt
    from .advise.fallback import first_success

    attempt = Attempt(spec, problem, simulated)
    if success := first_success(attempt):
        attempt, certified = success
        return certified, attempt.problem, attempt.warnings(certified[0])
    from .advise.refusal import explain

    with progress.aside("refused; looking for the cause"):
        raise explain(attempt, target.formats)
