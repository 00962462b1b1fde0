"""Failures that a user can act on. Each has a cause, a next step and an exit status."""


class LuregenError(Exception):
    """Base of every failure that luregen reports on purpose."""

    exit_status = 1

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause, advice)
        self.cause = cause
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.cause}\nNext: {self.advice}" if self.advice else self.cause


class InputError(LuregenError):
    """A spec, a log, an option or a tool that can't be used as it is."""

    exit_status = 2


class NoCertificateError(LuregenError):
    """The input is well formed, but no controller could be certified from it."""


class CheckError(LuregenError):
    """A certificate, generated C or a budget failed its check."""
