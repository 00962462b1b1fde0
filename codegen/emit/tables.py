"""Tables of straight segments -> the C functions that read them, and their calls at the API's edge."""

import re

from ..program.logic import Routine
from ..program.numbers import real_text
from ..program.operations import Lookup, Segments
from ..program.program import Port, PortCurve
from .curves import CurveFunction
from .statements import Statements
from .syntax import indented, noted

_COUNTS = {"in": "IN", "reference": "REFERENCE", "applied": "OUT"}


def table_functions(c: Statements) -> list[CurveFunction]:
    """Those that the lines so far call."""
    functions = []
    for curve in c.program.curves:
        port = (c.program.states if curve.array == "in" else c.program.outputs)[curve.index]
        forward = "on the scale where the plant is linear" if curve.array == "in" else "as the plant feels it"
        tables = {False: (curve.forward, f"'{port.name}' {forward}.")}
        if curve.inverse:
            tables[True] = curve.inverse, f"The '{port.name}' that gives the effect which the law asks for."
        for inverse, (table, note) in tables.items():
            if (helper := _helper(c, curve, inverse=inverse)) in c.helpers:
                note += " A value beyond the limits stays as it is."
                functions.append(_function(c, f"{c.name}_{helper}", note, table, (port, port), passes=True))
    for op in c.program.operations:
        if isinstance(op, Lookup):
            before, after = (Port("", scale, 0.0, 0, 0) for scale in (op.step, op.scale))
            functions.append(_function(c, c.lookup_name(op), "A table in f.", op.table, (before, after)))
    return functions


def _helper(c: Statements, curve: PortCurve, *, inverse: bool = False) -> str:
    signal = c.names.macros[curve.array][curve.index].lower()
    return f"{curve.array}_{signal}_{'inverse' if inverse else 'curve'}"


def _function(
    c: Statements, name: str, note: str, table: Segments, ports: tuple[Port, Port], *, passes: bool = False
) -> CurveFunction:
    fixed, depth, rows = c.format.fixed, (len(table.slopes) - 1).bit_length(), []
    for k in range(1 << depth):  # The last row is repeated, so that each comparison halves the table.
        knot, value, slope = (
            column[min(k, len(table.slopes) - 1)] for column in (table.knots, table.values, table.slopes)
        )
        cells = [knot, value, *(divmod(slope, 1 << table.shift) if fixed else [slope])]
        before, after = (real_text(port.zero, port.scale, x) for port, x in zip(ports, cells, strict=False))
        rows.append(noted(f"{{{', '.join(map(c.number, cells))}}},", f"{before} gives {after}" * fixed))

    def entry(row: str, column: int) -> str:
        return (f"{c.name.upper()}_READ({{}})" if c.progmem else "{}").format(f"table[{row}][{column}]")

    body = ["uint_fast16_t row = 0U;", ""]
    for step in (1 << bit for bit in reversed(range(depth))):
        body += [f"if (a >= {entry(f'row + {step}U', 0)}) {{", f"    row += {step}U;", "}"]
    if fixed:
        fraction = c.shifted(f"{entry('row', 3)} * run", table.shift)
        body += [
            f"const {c.wide} run = ({c.wide})a - {entry('row', 0)};",
            f"const {c.wide} rise = ({entry('row', 2)} * run) + {fraction};",
        ]
    else:
        body += [f"const {c.value} rise = {entry('row', 2)} * (a - {entry('row', 0)});"]
    total = f"{entry('row', 1)} + rise"
    result = f"y = {c.cast(f'({total})') if fixed else total};"
    if passes:
        low, high = map(c.number, (table.knots[0], table.knots[-1]))
        body = [
            f"{c.value} y = a;",
            "",
            f"if ((a > {low}) && (a < {high})) {{",
            *indented([*body, result]),
            "}",
        ]
    else:
        body.append(f"const {c.value} {result}")
    columns = f"the whole part of its slope, and the rest times 2^{table.shift}" if fixed else "and its slope"
    note += f" A row is one straight segment: where it starts, its value there, {columns}."
    return CurveFunction(name, note, rows, 3 + fixed, body)


def through_curves(c: Statements, routine: Routine, body: list[str], *, replaying: bool) -> list[str]:
    """The body of a public function, on the law's side of the curves."""
    program, before, after = c.program, [], []
    for array in (array for array in _COUNTS if array in routine.public):
        values = [_read(c, array, k, curve) for k, curve in enumerate(program.curves_of(array))]
        if any(program.curves_of(array)):
            count, own = f"{c.name.upper()}_{_COUNTS[array]}_COUNT", f"linear_{array}"
            before.append(f"const {c.value} {own}[{count}] = {{{', '.join(values)}}};")
            body = [re.sub(rf"(?<=[( {{]){array}(?=[\[,)])(?![^/]*\*/)", own, line) for line in body]
    for k, curve in enumerate(program.curves_of("out") if "out" in routine.public else ()):
        if curve and replaying:
            before.append(f"{c.place(f'out[{k}]')} = {_read(c, 'out', k, curve)};")
        elif curve:
            out = c.place(f"out[{k}]")
            after.append(f"{out} = {c.call(_helper(c, curve, inverse=True), out)};")
    end = len(body) - bool(routine.result)
    return [*before, *body[:end], *after, *body[end:]]


def _read(c: Statements, array: str, index: int, curve: PortCurve | None) -> str:
    element = c.place(f"{array}[{index}]")
    return c.call(_helper(c, curve), element) if curve else element
