"""What a certificate claims and assumes, in plain words. The header, summary and report all use these."""

from .assumed import assumptions, blind_spot, evidence, validation
from .claimed import claims, is_invariant, region, why_not_invariant
from .figures import FLAG_NAMES, at_least, at_most, macro
from .formulas import law, linear_form

__all__ = [
    "FLAG_NAMES",
    "assumptions",
    "at_least",
    "at_most",
    "blind_spot",
    "claims",
    "evidence",
    "is_invariant",
    "law",
    "linear_form",
    "macro",
    "region",
    "validation",
    "why_not_invariant",
]
