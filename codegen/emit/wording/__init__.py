"""What a controller is, claims and assumes, in plain words. The header, summary and report all use these."""

from .assumed import assumptions, blind_spot, evidence, validation, withdrawals
from .claimed import claims, is_invariant, region, why_not_invariant
from .curved import curves, symbol
from .disturbed import disturbance_notes, disturbance_terms
from .expected import performance
from .figures import at_least, at_most, clears_a_trip, extents, flags, macro, slack_in_units
from .formulas import blocks, extent, law, linear_form, set_points
from .monitor import after_a_trip, fault_outcomes, runaway_settings
from .tracked import while_clamped
from .verdict import verdict, warnings

__all__ = [
    "after_a_trip",
    "assumptions",
    "at_least",
    "at_most",
    "blind_spot",
    "blocks",
    "claims",
    "clears_a_trip",
    "curves",
    "disturbance_notes",
    "disturbance_terms",
    "evidence",
    "extent",
    "extents",
    "fault_outcomes",
    "flags",
    "is_invariant",
    "law",
    "linear_form",
    "macro",
    "performance",
    "region",
    "runaway_settings",
    "set_points",
    "slack_in_units",
    "symbol",
    "validation",
    "verdict",
    "warnings",
    "while_clamped",
    "why_not_invariant",
    "withdrawals",
]
