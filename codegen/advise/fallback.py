"""Where the lags that `history = "auto"` chose allow no design, try without them."""

from .attempt import Attempt, Certified
from .remedies import changed_spec, posed

_NO_LAGS = {"log": {"history": 0}}


def first_success(attempt: Attempt) -> tuple[Attempt, Certified] | None:
    """On hardware, lags may only have imitated friction. The richer fit still has to pass the design."""
    spec, problem = attempt.spec, attempt.problem
    if certified := attempt.run():
        return attempt, certified
    # A design that only rounding defeated is better served by a finer format.
    if attempt.uncertified or not (problem.structure and problem.layout.remembered):
        return None
    if (plain := posed(spec, problem, _NO_LAGS)) is None:
        return None
    second = Attempt(changed_spec(spec, _NO_LAGS), plain, attempt.simulated)
    second.remarks.append(
        f'history = "auto" fitted {problem.description}, but no controller holds all the plants '
        "that such a fit allows. This one uses the present sample alone. A longer or livelier "
        "log may give a better one."
    )
    certified = second.run()
    return (second, certified) if certified and (check := certified[0].validation) and check.passed else None
