"""Routines -> C functions, and members -> declarations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..program.logic import (
    AllOf,
    AnyOf,
    Assign,
    Beyond,
    Binary,
    Call,
    Cast,
    Compute,
    Constant,
    Declare,
    Expression,
    If,
    Invoke,
    Kind,
    LargerSquare,
    Level,
    Local,
    Member,
    Not,
    Paragraph,
    Place,
    Routine,
    Saturate,
    Statement,
    WideProduct,
    Within,
)
from ..spec.formats import Format
from .statements import Statements
from .syntax import block_comment, indented, level_literal, level_type, noted, wide_type

_ARRAYS = {"in": "IN_COUNT", "out": "OUT_COUNT", "reference": "REFERENCE_COUNT", "applied": "OUT_COUNT"}
_IN = re.compile(r"(?<=[( ])in(?=[\[,)])")
"""The parameter, where it is indexed or passed on."""
_LONGEST_SIGNATURE = 90
"""On one line, which leaves room for a storage class before it."""


@dataclass(frozen=True)
class Function:
    note: list[str]
    signature: str
    public: bool
    body: list[str]


def c_type(kind: Kind, fmt: Format) -> str:
    types = {
        "value": fmt.c_type,
        "unsigned": f"u{fmt.c_type}",
        "wide": wide_type(fmt),
        "level": level_type(fmt),
    }
    return types.get(kind, "uint_fast8_t" if kind == "flags" else "uint32_t")


def member_line(member: Member, name: str, fmt: Format) -> str:
    declared = f"{name}_{member.kind}_t" if member.kind in ("value", "level") else c_type(member.kind, fmt)
    if member.kind == "count":
        declared = f"uint{next(bits for bits in (8, 16, 32) if member.largest < 1 << bits)}_t"
    return noted(f"{declared} {member.name};", member.note, column=32)


def signature(routine: Routine, name: str, fmt: Format) -> str:
    value = f"{name}_value_t" if routine.public else fmt.c_type
    parameters = [
        f"{'' if pointer == 'out' else 'const '}{value} {pointer}[{name.upper()}_{_ARRAYS[pointer]}]"
        if pointer in _ARRAYS
        else f"{pointer.removesuffix('c')}{name}_t *c"
        for pointer in routine.pointers
    ]
    parameters += [f"{c_type(kind, fmt)} {parameter}" for parameter, kind in routine.values.items()]
    result = "void"
    if routine.result:
        kind = routine.result[0]
        result = f"{name}_{'status' if kind == 'flags' else kind}_t" if routine.public else c_type(kind, fmt)
    opening = f"{result} {name}_{routine.name}("
    line = f"{opening}{', '.join(parameters)})"
    return (
        line
        if len(line) <= _LONGEST_SIGNATURE
        else opening + ",".join(f"\n    {p}" for p in parameters) + ")"
    )


class Functions:
    def __init__(self, statements: Statements) -> None:
        self.c, self.name, self.format = statements, statements.name, statements.format

    def function(self, routine: Routine, body: list[str] | None = None) -> Function:
        """`body` stands in for the routine's own."""
        if body is None:
            body = self._block(routine.body)
            body += [f"return {self._text(routine.result[1])};"] if routine.result else []
        # With no registers, every pair of words is in `in`, so that each can be packed once for a whole call.
        packs = "add_two_products" in self.c.helpers and not self.c.program.registers
        if packs and routine.public and "in" in routine.pointers:
            body = [*self._fetch(), *(_IN.sub("packed", line) for line in body)]
        unread = [
            f"(void){pointer}; /* its gains are all zero */"
            for pointer, use in (("const c", "c->"), ("in", "in["))
            if pointer in routine.pointers
            and not routine.public
            and not any(use in line or "in)" in line for line in body)
        ]
        lines = _tidy([line.replace("const c", "c", 1) for line in unread] + body)
        return Function(
            block_comment(routine.note), signature(routine, self.name, self.format), routine.public, lines
        )

    def _fetch(self) -> list[str]:
        count = len(self.c.program.inputs)
        lines = [f"int16_t packed[{self.name.upper()}_IN_COUNT];"]
        lines += [
            f"{self.c.call('fetch_two', f'&packed[{k}]', f'&in[{k}]')};" for k in range(0, count - 1, 2)
        ]
        return [*lines, *[f"packed[{count - 1}] = in[{count - 1}];"] * (count % 2), ""]

    def _block(self, statements: Sequence[Statement]) -> list[str]:
        return _tidy([line for statement in statements for line in self._lines(statement)])

    def _lines(self, statement: Statement) -> list[str]:
        match statement:
            case Declare(kind, target, expression, note, constant):
                declared = f"{'const ' * constant}{c_type(kind, self.format)} {target.name}"
                return [noted(f"{declared} = {self._text(expression)};", note)]
            case Assign():
                return [noted(f"{self._assignment(statement)};", statement.note)]
            case If():
                return [*self._if(statement), "}"]
            case Compute(loads, operations):
                return self.c.computation(loads, operations)
            case Saturate(clamp, target, when_clamped, nan):
                return ["", *self.c.clamp(clamp, target.text, self._lines(when_clamped), nan=nan), ""]
            case Invoke(call):
                return [f"{'(void)' if call.routine.result else ''}{self._text(call)};"]
            case Paragraph(text):
                return ["", *block_comment(text, width=96)]

    def _assignment(self, statement: Assign) -> str:
        target, value = self._text(statement.target), statement.expression
        if not (isinstance(value, Binary) and value.left == statement.target):
            return f"{target} = {self._text(value)}"
        if value.right == Constant(1) and value.symbol in "+-":
            return target + 2 * value.symbol
        return f"{target} {value.symbol}= {self._text(value.right)}"

    def _if(self, statement: If, opening: str = "if (") -> list[str]:
        test = statement.test
        tests = test.tests if isinstance(test, AnyOf) else [test]
        lines, joint = [], " &&" if isinstance(test, AllOf) else " ||"
        for k, part in enumerate(tests):
            text = self._text(part) if len(tests) == 1 else self._operand(part, in_or=joint == " ||")
            code = f"{'    ' if k else opening}{text}{joint if k + 1 < len(tests) else ') {'}"
            lines.append(
                noted(code, (part.note if isinstance(part, Within | Binary) else "") or statement.note)
            )
        lines += _indented(self._block(statement.then))
        match statement.otherwise:
            case []:
                return lines
            case [If() as chained] if chained.otherwise:
                return lines + self._if(chained, "} else if (")
        return [*lines, "} else {", *_indented(self._block(statement.otherwise))]

    def _text(self, expression: Expression) -> str:
        match expression:
            case Local(name) | Place(name):
                return name
            case Constant():
                return self._constant(expression)
            case Binary(left, symbol, right):
                return f"{self._operand(left)} {symbol} {self._operand(right)}"
            case WideProduct(left, right) if self.c.bytewise:
                return self.c.call("wide_product", self._text(left), self._text(right))
            case WideProduct(left, right):
                return self._text(Binary(Cast("level", left), "*", right))
            case LargerSquare(element, other):
                square = self.c.call("square", element.text)
                return self.c.call("larger", other.name, square) if other else square
            case Not(operand):
                return f"!{self._operand(operand)}"
            case Cast(kind, operand):
                return f"({c_type(kind, self.format)}){self._operand(operand)}"
            case Beyond(operand, low, high):
                return self.c.beyond(self._text(operand), low, high)
            case Within(operand, low, high):
                return self.c.inside(self._text(operand), low, high)
            case Call(routine, arguments):
                pointers = [pointer.removeprefix("const ") for pointer in routine.pointers]
                return f"{self.name}_{routine.name}({', '.join([*pointers, *map(self._text, arguments)])})"
            case AnyOf() | Level():
                raise ValueError("this takes several lines of C, so it can't stand within an expression")

    def _operand(self, expression: Expression, *, in_or: bool = False) -> str:
        text = self._text(expression)
        if isinstance(expression, Within):
            is_call = self.c.by_size(expression.low, expression.high)
            is_chain = in_or and isinstance(expression, Beyond) and expression.low != expression.high
            return text if is_call or is_chain else f"({text})"
        is_product = isinstance(expression, WideProduct) and not self.c.bytewise
        return f"({text})" if is_product or isinstance(expression, Binary) else text

    def _constant(self, constant: Constant) -> str:
        if constant.macro:
            return f"{self.name.upper()}_{constant.macro}"
        match constant.kind:
            case "level" if self.format.fixed:
                return level_literal(constant.number, self.format)
            case "unsigned":
                return f"UINT{self.format.bits}_C({constant.number})"
            case "flags" | "count":
                return f"{constant.number}U"
        return self.c.number(constant.number)


def _indented(lines: list[str]) -> list[str]:
    return indented(lines if lines[-1] else lines[:-1])


def _tidy(lines: list[str]) -> list[str]:
    """No empty line first, or after another."""
    return [line for before, line in zip(["", *lines], lines, strict=False) if line or before]
