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
    parts = "octaves, each a polynomial" if op.octaves else "pieces"
    shape = f"a polynomial of degree {degree}" if single else f"{len(op.pieces)} {parts} of degree {degree}"
    return CurveFunction(
        c.curve_name(op),
        f"{op.function}({argument}){unit}: {shape}.",
        [] if single else _rows(c, op),
        degree + 1,
        _horner(c, op) if single else [*(_octave if op.octaves else _piece)(c, op), *_horner(c, op)],
    )


def _rows(c: Statements, op: Curve) -> list[str]:
    rows = []
    for k, piece in enumerate(op.pieces):
        real = f": {', '.join(f'{value * op.scale:.4g}' for value in piece)}" if c.format.fixed else ""
        start = float(op.piece(k)[0])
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


def _octave(c: Statements, op: Curve) -> list[str]:
    """Doubles the argument until it is in the top octave, by a binary search. No step rounds."""
    fixed, one = c.format.fixed, 1 << op.shift

    def stored(value: str) -> str:
        return f"t = {c.cast(f'({value})') if fixed else value};"

    lines = [f"{c.value} t = a;", "uint16_t piece = 0U;"]
    for bit in reversed(range((len(op.pieces) - 1).bit_length())):
        factor = 1 << (1 << bit)
        edge, gain = (2 * one // factor, factor) if fixed else (2 / factor, float(factor))
        lines += [
            f"if (t < {c.number(edge)}) {{",
            "    " + stored(f"t * {c.number(gain)}"),
            f"    piece += {1 << bit}U;",
            "}",
        ]
    return [*lines, stored(f"t - {c.number(one if fixed else 1.0)}")]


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
