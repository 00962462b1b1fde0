"""The baseline for the cost of a step: the same work, as plain nested loops over tables."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from jinja2 import StrictUndefined, Template

from luregen.emit.header import common_context
from luregen.emit.record import Record
from luregen.emit.syntax import level_literal, literal, wide_type
from luregen.program.numbers import largest_level
from luregen.program.operations import Number, Sum, half_unit
from luregen.program.program import Program


def as_loops(record: Record) -> tuple[Record, str]:
    """(a record whose Program is what the loops compute, their NAME.c).

    It is for a measured f, about the origin, with no history.
    """
    program = _plain(record)
    fmt, monitor, sums = program.format, record.monitor, _sums(program)
    roots, laws = [sums[name] for name in program.roots], [sums[f"{name}_raw"] for name in program.results]

    def row(values: Iterable[Number]) -> list[str]:
        return [literal(value, fmt) for value in values]

    def coefficients(op: Sum, names: list[str]) -> list[str]:
        terms = {name: coefficient for coefficient, name in op.terms}
        return row(terms.get(name, 0) for name in names)

    given = _columns(program)
    text = Path(__file__).with_suffix(".c.j2").read_text(encoding="utf-8")
    code = Template(text, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True).render(
        **common_context(record),
        wide=wide_type(fmt),
        factor=[coefficients(op, given[: len(roots)]) for op in roots],
        gains=[coefficients(op, given) for op in laws],
        in_low=row(port.low for port in program.inputs),
        in_high=row(port.high for port in program.inputs),
        out_low=row(port.low for port in program.outputs),
        out_high=row(port.high for port in program.outputs),
        root_start=literal(roots[0].constant + half_unit(roots[0].shift), fmt),
        law_start=literal(half_unit(laws[0].shift), fmt),
        law_shift=laws[0].shift,
        unknown_level=level_literal(largest_level(fmt), fmt),
        **{
            key: level_literal(getattr(monitor.test, key), fmt)
            for key in ("contraction", "base", "cap", "gain")
        },
    )
    return replace(record, program=program), code


def _columns(program: Program) -> list[str]:
    return [name for name, source in program.sources.items() if source.startswith("in[")]


def _sums(program: Program) -> dict[str, Sum]:
    return {op.name: op for op in program.operations if isinstance(op, Sum)}


def _plain(record: Record) -> Program:
    """Each output gets one sum, in the order of the columns, and all get the same shift."""
    program, controller, sums = record.program, record.controller, _sums(record.program)
    laws = [sums[f"{name}_raw"] for name in program.results]
    shift = min(op.shift for op in laws)
    gains = np.hstack([controller.K, controller.M]) * [port.scale for port in program.inputs]
    for op, row in zip(laws, gains, strict=True):
        held = row / op.scale * 2.0**shift
        held = np.rint(held).astype(np.int64) if program.format.fixed else held
        sums[op.name] = replace(
            op, terms=tuple(zip(held.tolist(), _columns(program), strict=True)), shift=shift
        )
    return replace(program, operations=tuple(sums.get(op.name, op) for op in program.operations))
