"""The rules that tie one table of a spec to another. Each raises ValueError, starting with the key."""

from collections.abc import Sequence
from typing import Any

from .angles import check_angles
from .model import Spec
from .nonlinearity import NonlinearitySection

MAX_STATES = 48
MAX_INPUTS = 16
MAX_DISTURBANCES = 8


def check_shapes(spec: Spec) -> None:
    n, m = len(spec.log.states), len(spec.log.inputs)
    _check_log(spec, n, m)
    for key in ("tolerance", "grace_time") if spec.tracking is None else ():
        if getattr(spec.monitor, key) is not None:
            raise ValueError(
                f"monitor.{key}: it is for a controller with a [tracking] table, so leave it out"
            )
    point = spec.operating_point
    for key, values, count, what in (
        ("log.derivatives", spec.log.derivatives, n, "log.states"),
        ("operating_point.states", point.states if point else None, n, "log.states"),
        ("operating_point.inputs", point.inputs if point else None, m, "log.inputs"),
        ("noise.process", spec.noise.process, n, "log.states"),
        ("noise.measurement", spec.noise.measurement, n, "log.states"),
        ("noise.measured", spec.noise.measured, len(spec.measured), "nonlinearity.measured"),
        ("limits.states", spec.limits.states, n, "log.states"),
        ("limits.inputs", spec.limits.inputs, m, "log.inputs"),
        ("limits.measured", spec.limits.measured, len(spec.measured), "nonlinearity.measured"),
        ("limits.disturbances", spec.limits.disturbances, len(spec.log.disturbances), "log.disturbances"),
        ("monitor.safe_output", spec.monitor.safe_output, m, "log.inputs"),
        (
            "monitor.tolerance",
            spec.monitor.tolerance,
            len(spec.tracking.outputs) if spec.tracking else 0,
            "tracking.outputs",
        ),
    ):
        if values is not None and len(values) != count:
            raise ValueError(
                f"{key}: it has {len(values)} entries, and needs {count}: one for each of {what}"
            )
    check_angles(spec)
    _check_disturbances(spec)
    if spec.nonlinearity:
        _check_nonlinearity(spec, spec.nonlinearity, n)


def _check_log(spec: Spec, n: int, m: int) -> None:
    history = 0 if spec.log.history == "auto" else spec.log.history
    total = n + history * (n + m) + (len(spec.tracking.states(spec.log)) if spec.tracking else 0)
    if total > MAX_STATES:
        raise ValueError(
            f"log.states: with history and integrators there are {total} states, and the limit is "
            f"{MAX_STATES}"
        )
    if m > MAX_INPUTS:
        raise ValueError(f"log.inputs: there are {m}, and the limit is {MAX_INPUTS}")
    if spec.continuous and history:
        raise ValueError("log.history: it is for discrete time, so it can't go with log.derivatives")
    if spec.continuous and spec.tracking:
        raise ValueError("tracking: it is designed in discrete time, so leave log.derivatives out")
    signals = [*spec.log.states, *spec.log.inputs, *spec.measured]
    for column in signals:
        if signals.count(column) > 1:
            raise ValueError(f"log.states, log.inputs: the column {column!r} is used twice")


def _check_disturbances(spec: Spec) -> None:
    columns = spec.log.disturbances
    if len(columns) > MAX_DISTURBANCES:
        raise ValueError(f"log.disturbances: there are {len(columns)}, and the limit is {MAX_DISTURBANCES}")
    for column in columns:
        if spec.columns.count(column) > 1:
            raise ValueError(f"log.disturbances: the column {column!r} is used twice")
    if columns and spec.designs:
        if spec.tracking is None:
            raise ValueError(
                "log.disturbances: they need a [tracking] table, whose integral action takes up what "
                "feedforward misses. To hold one point, give a range such as [[50, 50]]"
            )
        if spec.noise.model != "estimated":
            raise ValueError(
                f"log.disturbances: their effect is estimated, so they can't go with noise.model = "
                f"'{spec.noise.model}'. Leave that key out, or count them in noise.process"
            )


def _check_nonlinearity(spec: Spec, section: NonlinearitySection, n: int) -> None:
    p, q = len(section.H) if section.H else n, section.channels
    _check_matrix("H", section.H, p, n, "one column for each of log.states")
    _check_matrix("L", section.L, n, q, "a row for each state, a column for each term of f")
    _check_matrix("Q", section.Q, p, p, "the size of z")
    _check_matrix("S", section.S, p, q, "the sizes of z and of f")
    _check_matrix("R", section.R, q, q, "the size of f")
    if section.H and not all(any(row) for row in section.H):
        raise ValueError("nonlinearity.H: a row is all zero")
    for key, columns in (("lower", p), ("upper", p), ("gamma", q)):
        values = getattr(section, key)
        if values and isinstance(values[0], list):
            _check_matrix(key, values, q, columns, "a row for each term of f")
        elif values is not None and len(values) != q:
            raise ValueError(
                f"nonlinearity.{key}: it has {len(values)} entries, and needs {q}: one a term of f"
            )
    if len({isinstance(bound[0], list) for bound in (section.lower, section.upper) if bound}) > 1:
        raise ValueError("nonlinearity.lower, nonlinearity.upper: give two vectors or two matrices")
    if section.kind == "passive" and not spec.continuous:
        raise ValueError(
            "nonlinearity.class: 'passive' is for continuous time (log.derivatives). In discrete time give "
            "a sector, or leave class out to derive one from f"
        )
    section.check_formulas(p)


def _check_matrix(
    key: str, matrix: Sequence[Sequence[Any]] | None, rows: int, columns: int, why: str
) -> None:
    if matrix is not None and (len(matrix) != rows or any(len(row) != columns for row in matrix)):
        found = f"{len(matrix)} row(s) of {' and '.join(sorted({str(len(row)) for row in matrix})) or 0}"
        raise ValueError(f"nonlinearity.{key}: it has {found}, and must be {rows} x {columns} ({why})")
