"""V in C: straight lines, or a loop over a table of its Cholesky factor where that saves flash."""

from ..program.operations import Operation, Sum, half_unit, operands
from .render import render
from .statements import Statements
from .syntax import level_type, noted

_FEWEST_TERMS = 7
"""Straight lines with fewer terms are no larger than the loop."""


def lyapunov_body(c: Statements) -> list[str]:
    program = c.program
    operations = program.needed_for(program.roots)
    roots = [op for op in operations if isinstance(op, Sum) and op.name in program.roots]
    if _takes_a_loop(c, roots):
        return _loop(c, roots, [op for op in operations if op not in roots])
    after = {root: _add_square(c, root) for root in program.roots}
    start = f"{level_type(c.format)} level ="
    if c.bytewise:
        return [f"{start} 0U;", *_computation(c, operations, [], after), "return level;"]
    first = program.roots[0]
    after[first] = f"{start} {_square(c, c.call('high_word', f'{first}_sum') if c.pairs else first)};"
    return [*_computation(c, operations, [], after), "return level;"]


def _add_square(c: Statements, root: str) -> str:
    if c.pairs:
        return f"level = {c.call('add_high_square', 'level', f'{root}_sum')};"
    return (
        f"level = {c.call('add_square', 'level', root)};" if c.bytewise else f"level += {_square(c, root)};"
    )


def _takes_a_loop(c: Statements, roots: list[Sum]) -> bool:
    """Straight lines are faster, but grow with the square of the size."""
    count, terms = len(roots) * (len(roots) + 1) // 2, sum(len(op.terms) for op in roots)
    small = terms >= _FEWEST_TERMS and count * c.format.bits // 8 <= c.target.table_bytes
    small = small and not c.bytewise  # Its products are calls, which are as small as a loop.
    # A zero in the table would turn an infinite float into NaN, where straight lines don't.
    return (small or terms > c.target.unroll_limit) and (terms == count or c.format.fixed)


def _square(c: Statements, root: str) -> str:
    return c.call("square", root) if c.format.fixed else f"{root} * {root}"


def _computation(
    c: Statements, operations: list[Operation], also: list[str], after: dict[str, str]
) -> list[str]:
    used = {name for operation in operations for name in operands(operation)}.union(also)
    return c.computation(
        {name: source for name, source in c.sources.items() if name in used}, operations, after
    )


def _loop(c: Statements, roots: list[Sum], others: list[Operation]) -> list[str]:
    names, entries, fmt = [op.terms[0][1] for op in roots], [], c.format
    for k, op in enumerate(roots):
        row = {name: coefficient for coefficient, name in op.terms}
        for name in names[k:]:
            coefficient = row.get(name, 0)
            entries.append(
                noted(
                    f"{c.number(coefficient)},", f"{op.name}: {c.gain(op, coefficient, name)} {c.names[name]}"
                )
            )
    in_place = [c.sources.get(name) for name in names] == [f"in[{k}]" for k in range(len(names))]
    if in_place:
        c.pointers["in"] = False
    loop = render(
        "NAME.c.loop.j2",
        fmt=fmt,
        wide=c.wide,
        level=level_type(fmt),
        zero="0U" if fmt.fixed else c.number(0),
        entries=entries,
        size=len(names),
        copied=[] if in_place else list(map(c.operand, names)),
        index_type="uint_fast8_t" if len(entries) < 256 else "uint_fast16_t",
        start=c.number(roots[0].constant + half_unit(roots[0].shift)),
        square=_square(c, c.call("high_word", "sum") if fmt.fixed else "sum"),
    )
    return [*_computation(c, others, [] if in_place else names, {}), *loop.splitlines()]
