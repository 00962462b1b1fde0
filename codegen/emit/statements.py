"""Operations -> lines of C, each constant beside the real number that it stands for."""

from collections.abc import Sequence

from ..program.numbers import real_text
from ..program.operations import (
    Absolute,
    Clamp,
    Curve,
    Multiply,
    Number,
    Operation,
    Sum,
    half_unit,
)
from ..spec.target import Target
from .record import Record
from .syntax import comment, literal, wide_type

_NOTE_COLUMN = 52

PROGMEM_READERS = {"q15": "pgm_read_word", "q31": "pgm_read_dword", "f32": "pgm_read_float"}

_Term = tuple[Number, str]


def noted(code: str, note: str, column: int = _NOTE_COLUMN) -> str:
    return f"{code:<{column}} /* {comment(note)} */" if note else code


class Statements:
    def __init__(self, record: Record, target: Target) -> None:
        self.name, self.program, self.format = record.name, record.program, record.program.format
        self.value, self.wide = self.format.c_type, wide_type(self.format)
        self.pairs = target.dsp and self.format.name == "q15"
        self.progmem = target.progmem and self.format.name in PROGMEM_READERS
        self.helpers: set[str] = set()
        """Of the helper functions, those that the lines so far call."""
        given = self.program.given
        self.labels = {name: port.name for name, port in given.items()}
        self.scales = {name: port.scale for name, port in given.items()} | {
            op.name: _scale(op) for op in self.program.operations
        }
        self.sources = self.program.sources

    def number(self, value: Number) -> str:
        return literal(value, self.format)

    def computation(self, loads: Sequence[str], operations: Sequence[Operation]) -> list[str]:
        """Paragraphs of code. One-line operations that follow each other share one."""
        wide = {register.name for register in self.program.registers if register.wide}
        lines = [
            noted(
                f"const {self.wide if name in wide else self.value} {name} = {self.sources[name]};",
                self.labels[name],
            )
            for name in loads
        ]
        lines.append("")
        for own in map(self.lines, operations):
            lines += ["", *own, ""] if len(own) > 1 else own
        return [*lines, ""]

    def curve_name(self, op: Curve) -> str:
        same = [
            other
            for other in self.program.operations
            if isinstance(other, Curve) and other.function == op.function
        ]
        number = f"_{same.index(op) + 1}" if len(same) > 1 else ""
        return f"{self.name}_{op.function}_by_{'table' if len(op.pieces) > 1 else 'polynomial'}{number}"

    def lines(self, operation: Operation) -> list[str]:
        declared = f"const {self.value} {operation.name} ="
        match operation:
            case Sum():
                return self._fixed_sum(operation) if self.format.fixed else self._float_sum(operation)
            case Multiply():
                product = self.product(operation.left, operation.right)
                return [f"{declared} {self.narrowed(product, operation.shift)};"]
            case Absolute():
                a = operation.operand
                return [f"{declared} ({a} < {self.number(0)}) ? {self.cast(f'-{a}')} : {a};"]
            case Clamp():
                return [f"{self.value} {operation.name};", *self.clamp(operation, operation.name, [])]
            case Curve():
                return [f"{declared} {self.curve_name(operation)}({operation.operand});"]

    def call(self, helper: str, *arguments: str) -> str:
        self.helpers.add(helper)
        return f"{self.name}_{helper}({', '.join(arguments)})"

    def _by_size(self, low: Number, high: Number) -> bool:
        return low == -high and not self.format.fixed

    def inside(self, value: str, low: Number, high: Number) -> str:
        """A test that NaN fails."""
        if self._by_size(low, high):
            return f"{self.call('magnitude_bits', value)} <= {self.call('magnitude_bits', self.number(high))}"
        return f"({value} >= {self.number(low)}) && ({value} <= {self.number(high)})"

    def beyond(self, value: str, low: Number, high: Number) -> str:
        """The opposite of `inside`, fit to stand beside `||`."""
        if self._by_size(low, high):
            return (
                f"({self.call('magnitude_bits', value)} > {self.call('magnitude_bits', self.number(high))})"
            )
        if self.format.fixed:
            return f"({value} < {self.number(low)}) || ({value} > {self.number(high)})"
        return f"!({self.inside(value, low, high)})"

    def clamp(self, op: Clamp, result: str, when_clamped: list[str]) -> list[str]:
        a, scale, number = op.operand, self.scales[op.operand], self.number

        def edge(value: Number, note: str = "") -> list[str]:
            return [noted(f"{result} = {number(value)};", note), *when_clamped]

        unchanged = [f"{result} = {self.cast(a)};"]
        if self.format.fixed:
            branches = [
                (f"if ({a} > {number(op.high)})", edge(op.high, real_text(op.zero, scale, op.high))),
                (f"}} else if ({a} < {number(op.low)})", edge(op.low, real_text(op.zero, scale, op.low))),
                ("} else", unchanged),
            ]
        else:
            # Beyond symmetric limits the sign decides, and a test against 0 loads no constant.
            above, below = (0, 0) if op.low == -op.high else (op.high, op.low)
            branches = [
                (f"if ({self.inside(a, op.low, op.high)})", unchanged),
                (f"}} else if ({a} > {number(above)})", edge(op.high)),
                (f"}} else if ({a} < {number(below)})", edge(op.low)),
                ("} else", edge(op.fallback, "for NaN")),
            ]
        lines = []
        for test, body in branches:
            lines += [f"{test} {{", *(f"    {line}" for line in body)]
        return [*lines, "}"]

    def cast(self, code: str) -> str:
        return f"({self.value}){code}" if self.format.fixed else code

    def product(self, left: str, right: str) -> str:
        return f"({self.wide}){left} * {right}" if self.format.fixed else f"{left} * {right}"

    def shifted(self, code: str, shift: int) -> str:
        return f"((({code}) + {self.number(half_unit(shift))}) >> {shift})" if shift else f"({code})"

    def narrowed(self, code: str, shift: int) -> str:
        return self.cast(self.shifted(code, shift)) if self.format.fixed else code

    def _real(self, op: Sum, coefficient: Number, operand: str) -> float:
        """The coefficient, between the real quantities."""
        return coefficient * op.scale / (1 << op.shift) / self.scales[operand]

    def term(self, op: Sum, coefficient: Number, operand: str) -> str:
        label = self.labels.get(operand.removeprefix("d"), operand)
        return f"{self._real(op, coefficient, operand):.6g} {label}"

    def _float_sum(self, op: Sum) -> list[str]:
        addends = [name if k == 1 else f"{self.number(k)} * {name}" for k, name in op.terms]
        if op.constant or not addends:
            addends.append(self.number(op.constant))
        if len(op.terms) <= 1:
            parts = [f"({addend})" if "*" in addend and op.constant else addend for addend in addends]
            return [f"const {self.value} {op.name} = {' + '.join(parts).replace('+ -', '- ')};"]
        return [
            f"{self.value} {op.name} = {addends[0]};",
            *(f"{op.name} += {addend};" for addend in addends[1:]),
        ]

    def _fixed_sum(self, op: Sum) -> list[str]:
        total = f"{op.name}_sum"
        pairs, singles = self._paired(op)
        addends = [
            (name if k == 1 else self.product(name, self.number(k)), self.term(op, k, name))
            for k, name in singles
        ]
        offset = int(op.constant) + half_unit(op.shift)
        if offset or not addends:
            # A 32-bit sum starts from a constant at no cost. One of 64 bits takes it more cheaply last.
            place = 0 if self.format.bits == 16 else len(addends)
            addends.insert(place, (self.number(offset), _offset_note(op)))
        lines = [noted(f"{self.wide} {total} = {addends[0][0]};", addends[0][1])]
        for (ka, a), (kb, b) in pairs:
            code = f"{total} = {self.call('add_two_products', total, a, b, str(ka), str(kb))};"
            lines.append(noted(code, f"{self.term(op, ka, a)}, {self.term(op, kb, b)}"))
        lines += [noted(f"{total} += {code};", note) for code, note in addends[1:]]
        result = f"{total} >> {op.shift}" if op.shift else total
        if op.shift == self.format.bits:
            declared = f"const {self.value} {op.name} = {self.call('high_word', total)};"
        elif op.wide:
            declared = f"const {self.wide} {op.name} = {result};"
        else:
            declared = f"const {self.value} {op.name} = ({self.value})({result});"
        rounding = ", rounded down" if op.shift and not offset else ""
        return [*lines, noted(declared, f"unit {op.scale:.6g}{rounding}")]

    def _paired(self, op: Sum) -> tuple[list[tuple[_Term, _Term]], list[_Term]]:
        """(pairs, the rest). A pair's operands are neighbours, so that one load can fetch both."""
        pairs, singles, given = (
            [],
            list(op.terms),
            [name for name in self.sources if name[0] in "xv"] if self.pairs else [],
        )
        for neighbours in zip(given[::2], given[1::2], strict=False):
            found = [(k, name) for k, name in singles if name in neighbours and abs(k) < 1 << 15]
            if len(found) == 2:
                pairs.append((found[0], found[1]))
                singles = [term for term in singles if term not in found]
        return pairs, singles


def _offset_note(op: Sum) -> str:
    parts = [f"{op.constant * op.scale / (1 << op.shift):.6g}"] if op.constant else []
    return ", and ".join([*parts, "half a unit, to round"] if op.shift else parts)


def _scale(operation: Operation) -> float:
    if isinstance(operation, Multiply):
        return operation.scales[0] * operation.scales[1] * (1 << operation.shift)
    return abs(operation.scale) if isinstance(operation, Absolute) else operation.scale
