"""Bring the NAME.json of an earlier release up to the present format."""

from dataclasses import asdict
from typing import Any

from ..model.layout import Layout

Table = dict[str, Any]


def from_format_1(old: Table) -> Table:
    """Format 2 has the field's names, and describes x by a layout in place of a count of past samples."""
    signals, nonlinearity = dict(old["signals"]), old["nonlinearity"]
    term_lags = 0
    if nonlinearity:
        nonlinearity = _renamed(nonlinearity, reach="valid_within")
        term_lags = nonlinearity.pop("lags")
    sizes = len(signals["states"]), len(signals["inputs"]), len(old["M"][0])
    signals["layout"] = asdict(Layout.with_history(*sizes, signals.pop("history"), term_lags))
    return old | {
        "signals": signals,
        "nonlinearity": nonlinearity,
        "plants": _renamed(old["plants"], spreads="uncertainties"),
        "multipliers": _renamed(old["multipliers"], cones="constraints", spreads="uncertainties"),
        "monitor": _renamed(old["monitor"], keep="contraction"),
    }


def _renamed(table: Table, **names: str) -> Table:
    return {names.get(key, key): value for key, value in table.items()}
