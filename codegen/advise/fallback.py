"""Where the lags that `history = "auto"` chose allow no design, try without them."""

import numpy as np

from ..errors import LuregenError
from .attempt import Attempt, Certified
from .remedies import changed_attempt


def first_success(attempt: Attempt) -> tuple[Attempt, Certified] | None:
    """On hardware, lags may only have imitated friction. The richer fit still has to pass the design."""
    spec, problem = attempt.spec, attempt.problem
    if certified := attempt.run():
        return attempt, certified
    # A design that only rounding defeated is better served by a finer format.
    if attempt.uncertified or not (problem.structure and problem.layout.remembered):
        return None
    try:
        second = changed_attempt(spec, problem.survey, {"log.history": 0}, attempt.simulated)
    except (LuregenError, np.linalg.LinAlgError):
        return None
    second.remarks.append(
        f'history = "auto" fitted {problem.description}, but no controller holds all the plants '
        "that such a fit allows. This one uses the present sample alone. A longer or livelier "
        "log may give a better one."
    )
    certified = second.run()
    return (second, certified) if certified and (check := certified[0].validation) and check.passed else None
