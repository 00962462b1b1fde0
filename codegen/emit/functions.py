"""Routines -> C functions, and members -> declarations."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from ..program.logic import (
    AllOf,
    AnyOf,
    Assign,
    Binary,
    Cast,
    Compute,
    Constant,
    Declare,
    Expression,
    Helper,
    If,
    Invoke,
    Kind,
    Level,
    Local,
    Member,
    Not,
    Paragraph,
    Place,
    Routine,
    Saturate,
    Statement,
    Within,
)
from ..spec.formats import Format
from .angles import with_wrapped_angles
from .lyapunov import lyapunov_body
from .names import Names
from .statements import Statements
from .syntax import block_comment, folded, indented, level_type, noted, wide_type
from .tables import through_curves

_POINTERS = ("c", "in", "reference", "applied", "out", "work")
_ARRAYS = {"in": "IN_COUNT", "out": "OUT_COUNT", "reference": "REFERENCE_COUNT", "applied": "OUT_COUNT"}
_IN, _OUT = (re.compile(rf"(?<=[( ]){array}(?=[\[,)])") for array in ("in", "out"))
"""Each parameter, where it is indexed or passed on."""
_LONGEST_SIGNATURE = 90
"""On one line, which leaves room for a storage class before it."""


@dataclass(frozen=True)
class Function:
    note: list[str]
    signature: str
    body: list[str]


def c_type(kind: Kind, fmt: Format) -> str:
    types = {
        "value": fmt.c_type,
        "unsigned": f"u{fmt.c_type}",
        "wide": wide_type(fmt),
        "level": level_type(fmt),
    }
    return types.get(kind, "uint_fast8_t" if kind == "flags" else "uint32_t")


def member_lines(members: Sequence[Member], names: Names, name: str, fmt: Format) -> list[str]:
    codes = []
    for member in members:
        kind = f"{name}_{member.kind}_t" if member.kind in ("value", "level") else c_type(member.kind, fmt)
        if member.kind == "count":
            kind = f"uint{next(bits for bits in (8, 16, 32) if member.largest < 1 << bits)}_t"
        codes.append(f"{kind} {names[member.name]};")
    notes = (member.note or names.parts(member.name)[2] for member in members)
    return [noted(code, note, max(map(len, codes))) for code, note in zip(codes, notes, strict=True)]


def signature(routine: Routine, pointers: Sequence[str], name: str, fmt: Format) -> str:
    """A pointer that is only read has "const " before it, which the API's arrays but `out` go without."""
    value, parameters = f"{name}_value_t" if routine.public else fmt.c_type, []
    for pointer in pointers:
        const, _, word = pointer.rpartition(" ")
        const = "const " * (bool(const) or word in ("in", "reference", "applied"))
        if word in _ARRAYS:
            parameters.append(f"{const}{value} {word}[{name.upper()}_{_ARRAYS[word]}]")
        else:
            parameters.append(f"{const}{name}{'_work' * (word == 'work')}_t *{word}")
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
    def __init__(self, statements: Statements, *, replaying: bool) -> None:
        self._replaying, self._copies = replaying, bool(statements.program.registers) and not replaying
        self.c, self.name, self.format = statements, statements.name, statements.format
        self._pointers: dict[str, dict[str, bool]] = {}
        """Of each routine so far."""
        self._called: Counter[str] = Counter()

    def functions(self, routines: Sequence[Routine]) -> list[Function]:
        """Each routine comes after those that it calls."""
        functions = []
        for routine, (declared, body) in [(routine, self._function(routine)) for routine in routines]:
            inline = self.c.target.inline or self._called[routine.name] == 1
            storage = "" if routine.public else f"{self.name.upper()}_INLINE " if inline else "static "
            if routine.public or self._called[routine.name]:
                functions.append(Function(block_comment(routine.note), storage + declared, body))
        return functions

    def _function(self, routine: Routine) -> tuple[str, list[str]]:
        used = self.c.pointers = self._pointers[routine.name] = {}
        self._owns_work = bool(routine.public)
        if routine.result and isinstance(routine.result[1], Level):
            body = lyapunov_body(self.c)
        else:
            body = self._block(routine.body)
            body += [f"return {self._text(routine.result[1])};"] if routine.result else []
        if routine.public and "work" in used:
            body = [f"{self.name}_work_t work;", "", *(line.replace("work->", "work.") for line in body)]
        if routine.name == "step" and self._copies:
            body = self._with_copies(body)
        # With no registers, every pair of words is in `in`, so that each can be packed once for a whole call.
        if "add_two_products" in self.c.helpers and not self.c.program.registers and "in" in routine.public:
            body = [*self._fetch(), *(_IN.sub("packed", line) for line in body)]
        elif "in" in routine.public and "in" not in used:
            body = ["(void)in; /* its gains are all zero */", *body]
        body = through_curves(self.c, routine, body, replaying=self._replaying)
        body = with_wrapped_angles(self.c, routine, body)
        pointers = routine.public or [f"{'const ' * (not used[p])}{p}" for p in _POINTERS if p in used]
        return signature(routine, pointers, self.name, self.format), [*chain(*map(folded, _tidy(body)))]

    def _with_copies(self, body: list[str]) -> list[str]:
        """For all that the compiler knows, a store to the state changes `in`, and one to `out` the state."""
        c, program, prefix = self.c, self.c.program, self.name.upper()
        *body, end = body
        if not program.watched:  # Otherwise the step copies them itself.
            readings = ", ".join(c.place(f"in[{k}]") for k in range(len(program.inputs)))
            copy = f"const {c.value} readings[{prefix}_IN_COUNT] = {{{readings}}};"
            body = [copy, *(_IN.sub("readings", line) for line in body)]
        if program.references:  # A regulator reads too little after its law to gain by this.
            outputs = (c.place(f"out[{k}]") for k in range(len(program.outputs)))
            body = [f"{c.value} outputs[{prefix}_OUT_COUNT];", *(_OUT.sub("outputs", line) for line in body)]
            body += [f"{out} = outputs{out.removeprefix('out')};" for out in outputs]
        note = "/* Working on a copy spares the compiler from reading anything twice. */"
        return [note, *body, end]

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
                declared = f"{'const ' * constant}{c_type(kind, self.format)} {self.c.names[target.name]}"
                return [noted(f"{declared} = {self._text(expression)};", note)]
            case Assign():
                return [noted(f"{self._assignment(statement)};", statement.note)]
            case If():
                return [*self._if(statement), "}"]
            case Compute(loads, operations):
                return self.c.computation(loads, operations)
            case Saturate(clamp, target):
                return [f"status = {self.c.clamp(clamp, self.c.place(target.text, written=True), 'status')};"]
            case Invoke(routine):
                return [f"{'(void)' if routine.result else ''}{self._text(statement)};"]
            case Paragraph(text):
                return ["", *block_comment(text, width=96)]

    def _assignment(self, statement: Assign) -> str:
        target, value = self._text(statement.target), statement.expression
        if isinstance(statement.target, Place):
            self.c.place(statement.target.text, written=True)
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
            lines.append(noted(code, "" if k else statement.note))
        lines += _indented(self._block(statement.then))
        match statement.otherwise:
            case []:
                return lines
            case [If() as chained] if chained.otherwise:
                return lines + self._if(chained, "} else if (")
        return [*lines, "} else {", *_indented(self._block(statement.otherwise))]

    def _text(self, expression: Expression) -> str:
        match expression:
            case Local(name):
                return self.c.names[name]
            case Place(text):
                return self.c.place(text)
            case Constant():
                return self.c.constant(expression)
            case Binary(left, symbol, right):
                return f"{self._operand(left)} {symbol} {self._operand(right)}"
            case Helper("wide_product", [left, right]) if not self.c.bytewise:
                return f"({self._text(Binary(Cast('level', left), '*', right))})"
            case Helper(name, arguments):
                return self.c.call(name, *map(self._text, arguments))
            case Not(Within() as within) if self.format.fixed:
                x, low, high = self._range(within)
                return f"({x} < {low}) || ({x} > {high})"
            case Not(operand):
                return f"!{self._operand(operand)}"
            case Cast(kind, operand):
                return f"({c_type(kind, self.format)}){self._operand(operand)}"
            case Within():
                x, low, high = self._range(expression)
                return (
                    f"({x} >= {low}) && ({x} <= {high})"
                    if self.format.fixed
                    else self.c.call("is_within", x, low, high)
                )
            case Invoke(routine, arguments):
                self._called[routine.name] += 1
                own = self._pointers[routine.name]
                self.c.pointers.update(
                    {p: written or self.c.pointers.get(p, False) for p, written in own.items()}
                )
                pointers = ["&" * (p == "work" and self._owns_work) + p for p in _POINTERS if p in own]
                return f"{self.name}_{routine.name}({', '.join([*pointers, *map(self._text, arguments)])})"
            case _:
                raise ValueError("this takes several lines of C, so it can't stand within an expression")

    def _range(self, test: Within) -> tuple[str, str, str]:
        x = self._text(test.operand)
        if isinstance(test.of, str):
            return x, *self.c.limits(test.of, test.low, test.high, self.c.program.given[test.of])
        return x, "-" * bool(test.high) + self._text(test.of), self._text(test.of)

    def _operand(self, expression: Expression, *, in_or: bool = False) -> str:
        text = self._text(expression)
        is_pair = text.startswith("(") and isinstance(expression, Within | Not) and not in_or
        return f"({text})" if is_pair or isinstance(expression, Binary) else text


def _indented(lines: list[str]) -> list[str]:
    return indented(lines if lines[-1] else lines[:-1])


def _tidy(lines: list[str]) -> list[str]:
    """No empty line first, or after another."""
    return [line for before, line in zip(["", *lines], lines, strict=False) if line or before]
