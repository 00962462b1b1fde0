"""Failures that a user can act on. Each has a cause, a next step and an exit status."""

from collections.abc import Sequence
from typing import Any

Change = dict[str, Any]
"""To a spec: each `table.key` with its new value, or with None to leave it out."""


class LuregenError(Exception):
    """Base of every failure that luregen reports on purpose."""

    exit_status = 1
    names_a_key = False
    """Whether the cause opens with a key of the spec, so that the spec's file belongs before it."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause, advice)
        self.cause = cause
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.cause}\nNext: {self.advice}" if self.advice else self.cause


class InputError(LuregenError):
    """A spec, a log, an option or a tool that can't be used as it is."""

    exit_status = 2


class SpecError(InputError):
    """A key of the spec that the log, or another key, refutes."""

    names_a_key = True


class NoCertificateError(LuregenError):
    """The input is well formed, but no controller could be certified from it."""


class NoRestError(NoCertificateError):
    """The plant can't rest at the spec's operating point."""

    names_a_key = True


class MendableError(NoCertificateError):
    """One of `changes` may mend it. The user hears of one only after it has built, so `advice` names none."""

    def __init__(self, cause: str, advice: str, changes: Sequence[Change] = ()) -> None:
        super().__init__(cause, advice)
        self.changes = changes


class CheckError(LuregenError):
    """A certificate, generated C or a budget failed its check."""
