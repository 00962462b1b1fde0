"""The controller that a build hands over, or the refusal. `inspect` takes the same way.

The designer is imported late: it is slow to import, and bad input should fail at once.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .. import progress
from ..errors import MendableError, NoCertificateError
from ..identify.problem import Problem
from ..identify.survey import Survey
from ..spec.model import Spec

if TYPE_CHECKING:
    from ..design.loop import Certified

_DIAGNOSING: progress.Aside = "refused; looking for the cause"


@contextmanager
def with_tried_advice(spec: Spec, survey: Survey) -> Iterator[None]:
    """For the stages from the fit to the certificate."""
    try:
        yield
    except MendableError as error:
        from .remedies import with_remedy

        with progress.aside(_DIAGNOSING):
            raise with_remedy(error, spec, survey) from None
    except np.linalg.LinAlgError:
        raise NoCertificateError(
            "no certificate: the log is numerically singular, with too little excitation or signals of "
            "wildly different sizes.",
            "check the units and limits. `luregen inspect` on the spec shows how each signal moved.",
        ) from None


def choose(
    spec: Spec, problem: Problem, formats: Collection[str], *, simulated: bool = False
) -> tuple["Certified", list[str]]:
    """With its warnings. `formats` are those that a refusal may propose. Raises NoCertificateError."""
    progress.enter("designing")
    from ..design.loop import design
    from ..synthesis.pid import with_pid
    from .remarks import remarks

    outcome = design(spec, problem, simulated=simulated)
    if certified := outcome.certified:
        proposal = certified.proposal
        if spec.design.settling_time is None and not isinstance(spec.design.decay, float):
            proposal = replace(proposal, controller=with_pid(proposal.problem, proposal.controller))
        return replace(certified, proposal=proposal), remarks(outcome, proposal)
    from .refusal import explain

    with progress.aside(_DIAGNOSING):
        raise explain(outcome, formats)
