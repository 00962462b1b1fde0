"""V as a loop over a table of its Cholesky factor, where straight lines would take too much flash."""

from dataclasses import dataclass

from ..program.operations import Sum, half_unit
from ..spec.target import Target
from .statements import Statements, noted

_FEWEST_TERMS = 7
"""Straight lines with fewer terms are no larger than the loop."""


@dataclass(frozen=True)
class Triangle:
    entries: list[str]
    """The upper triangle, row by row."""
    copied: list[str]
    """The values that the loop needs in an array. None, where `in` is that array."""
    array: str
    index_type: str
    start: str
    square: str
    """Of `sum`, as a term of V."""


def triangle_for(c: Statements, target: Target) -> Triangle | None:
    """None stands for straight lines. They are faster, but grow with the square of the size."""
    fmt = c.format
    roots = [op for op in c.program.operations if isinstance(op, Sum) and op.name in c.program.roots]
    count, terms = len(roots) * (len(roots) + 1) // 2, sum(len(op.terms) for op in roots)
    small = terms >= _FEWEST_TERMS and count * fmt.bits // 8 <= target.table_bytes
    # A zero in the table would turn an infinite float into NaN, where straight lines don't.
    if not (small or terms > target.unroll_limit) or (terms < count and not fmt.fixed):
        return None
    names, entries = [op.terms[0][1] for op in roots], []
    for k, op in enumerate(roots):
        row = {name: coefficient for coefficient, name in op.terms}
        for name in names[k:]:
            coefficient = row.get(name, 0)
            entries.append(noted(f"{c.number(coefficient)},", f"{op.name}: {c.term(op, coefficient, name)}"))
    in_place = [c.sources.get(name) for name in names] == [f"in[{k}]" for k in range(len(names))]
    return Triangle(
        entries,
        copied=[] if in_place else names,
        array="in" if in_place else "x",
        index_type="uint_fast8_t" if count < 256 else "uint_fast16_t",
        start=c.number(roots[0].constant + half_unit(roots[0].shift)),
        square=c.call("square", c.call("high", "sum")) if fmt.fixed else "sum * sum",
    )
