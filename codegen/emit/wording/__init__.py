"""What a controller is, claims and assumes, in plain words. The header, summary and report all use these."""

from .assumed import assumptions, blind_spot, evidence, validation
from .claimed import claims, is_invariant, region, why_not_invariant
from .expected import judgement, performance
from .figures import at_least, at_most, flags, macro
from .formulas import blocks, law, linear_form, set_points

__all__ = [
    "assumptions",
    "at_least",
    "at_most",
    "blind_spot",
    "blocks",
    "claims",
    "evidence",
    "flags",
    "is_invariant",
    "judgement",
    "law",
    "linear_form",
    "macro",
    "performance",
    "region",
    "set_points",
    "validation",
    "why_not_invariant",
]
