"""Bring the NAME.json of an earlier release up to the present format."""

from dataclasses import asdict, replace
from typing import Any

from ..certificate.certify import Certificate
from ..certificate.claims import invariance_obstacle, withdrawn
from ..model.controller import Controller
from ..model.layout import Layout
from ..model.signals import lag_name

Table = dict[str, Any]


def from_format_1(old: Table) -> Table:
    """Format 2 has the field's names, and describes x by a layout in place of a count of past samples."""
    signals, nonlinearity = dict(old["signals"]), old["nonlinearity"]
    term_lags = 0
    if nonlinearity:
        nonlinearity = _renamed(nonlinearity, reach="valid_within")
        term_lags = nonlinearity.pop("lags")
    sizes = len(signals["states"]), len(signals["inputs"]), len(old["M"][0])
    layout = Layout.with_history(*sizes, signals.pop("history"), term_lags)
    signals["layout"] = asdict(layout)
    return old | {
        "signals": signals,
        "nonlinearity": nonlinearity,
        "plants": _renamed(old["plants"], spreads="uncertainties"),
        "multipliers": _renamed(old["multipliers"], cones="constraints", spreads="uncertainties"),
        "program": _program(old["program"], layout),
        "monitor": _monitor(old["monitor"], layout),
    }


def from_format_2(old: Table) -> Table:
    """Format 3 has other tests for a runaway. An older tracker keeps its own, with their design."""
    if not old.get("tracking"):
        return old
    tracking = dict(old["tracking"])
    design = dict(tracking.pop("patience"))
    tracking["settling"] = {key: design.pop(key) for key in ("floor", "window")}
    test = old["monitor"]["test"] | {"design": design}
    return old | {"tracking": tracking, "monitor": old["monitor"] | {"test": test}}


def without_false_claims(controller: Controller, certificate: Certificate, version: int) -> Certificate:
    """Of a release before 0.3.0. Format 1 could also claim invariance for an incomplete fit, or a held output
    under which V rose.
    """
    claims = withdrawn(controller, certificate.claims)
    obstacle = invariance_obstacle(controller, certificate.level, certificate.slack) if version == 1 else None
    if obstacle in ("incomplete fit", "held output"):
        claims["invariant"] = "none"
    return replace(certificate, claims=claims)


def _program(old: Table, layout: Layout) -> Table:
    """The past samples, which the templates used to shift along, become registers."""
    rests = [op["fallback"] for name in old["results"] for op in old["operations"] if op["name"] == name]
    registers = []
    for column, lag in zip(layout.memory, layout.remembered, strict=True):
        is_state = lag.source == "state"
        port, signal = (
            old["states" if is_state else "outputs"][lag.index],
            f"{'x' if is_state else 'o'}{lag.index + 1}",
        )
        registers.append(
            {
                "name": f"x{column + 1}",
                "port": port | {"name": lag_name(port["name"], lag)},
                "following": signal if lag.stage == 1 else f"x{layout.feeder(lag) + 1}",
            }
            | ({"first": signal} if is_state else {"initial": rests[lag.index]})
        )
    return {key: value for key, value in old.items() if key != "history"} | {"registers": registers}


def _monitor(old: Table, layout: Layout) -> Table:
    test = _renamed(old, keep="contraction")
    policy = {key: test.pop(key) for key in ("persistence", "on_trip", "safe_output")}
    return policy | {"test": test | {"kind": "decrease"}, "warm_up": layout.depth}


def _renamed(table: Table, **names: str) -> Table:
    return {names.get(key, key): value for key, value in table.items()}
