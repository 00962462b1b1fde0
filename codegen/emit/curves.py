"""A Curve -> the C function that evaluates it."""

from dataclasses import dataclass

from ..program.operations import Curve
from .statements import Statements
from .syntax import noted


@dataclass(frozen=True)
class CurveFunction:
    name: str
    note: str
    rows: list[str]
    """Of its table, where it has one."""
    width: int
    body: list[str]


def curve_function(c: Statements, op: Curve) -> CurveFunction:
    single, degree = len(op.pieces) == 1, len(op.pieces[0]) - 1
    argument = f"{f'{op.origin:.6g} + ' if op.origin else ''}{'' if op.step == 1 else f'{op.step:.6g} '}a"
    unit = f", in units of {op.scale:.6g}" if c.format.fixed else ""
    shape = f"a polynomial of degree {degree}" if single else f"{len(op.pieces)} pieces of degree {degree}"
    return CurveFunction(
        c.curve_name(op),
        f"{op.function}({argument}){unit}: {shape}.",
        [] if single else _rows(c, op),
        degree + 1,
        _horner(c, op) if single else [*_piece(c, op), *_horner(c, op)],
    )


def _rows(c: Statements, op: Curve) -> list[str]:
    rows = []
    for k, piece in enumerate(op.pieces):
        real = f": {', '.join(f'{value * op.scale:.4g}' for value in piece)}" if c.format.fixed else ""
        start = op.origin + op.step * (k << op.shift)
        rows.append(noted(f"{{{', '.join(map(c.number, piece))}}},", f"from {start:.6g}{real}"))
    return rows


def _piece(c: Statements, op: Curve) -> list[str]:
    value = c.value
    if not c.format.fixed:
        return ["const uint16_t piece = (uint16_t)a;", f"const {value} t = a - ({value})piece;"]
    return [
        f"const u{value} piece = (u{value})((u{value})a >> {op.shift}U);",
        f"const u{value} fraction = (u{value})((u{value})a & {(1 << op.shift) - 1}U);",
        f"const {value} t = ({value})fraction;",
    ]


def _horner(c: Statements, op: Curve) -> list[str]:
    single, fixed, lines = len(op.pieces) == 1, c.format.fixed, []
    entry = f"{c.name.upper()}_READ({{}})" if c.progmem else "{}"
    product = c.product("y", "a" if single else "t")
    for k, value in enumerate(op.pieces[0]):
        coefficient = c.number(value) if single else entry.format(f"table[piece][{k}]")
        if not k:
            code = f"{c.value} y = {coefficient};"
        elif single and not value:
            code = f"y = {c.narrowed(product, op.shift)};"
        else:
            total = f"{c.shifted(product, op.shift)} + {coefficient}".replace("+ -", "- ")
            code = f"y = {c.cast(f'({total})') if fixed else total};"
        lines.append(noted(code, f"{value * op.scale:.6g}" if single and fixed and value else ""))
    return lines
