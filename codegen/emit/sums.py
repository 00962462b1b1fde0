"""Sums -> lines of C, each constant beside the real number that it stands for."""

from collections import Counter

from ..program.operations import Absolute, Multiply, Number, Operation, Sum, half_unit, operands
from ..spec.target import Target
from .dialect import Dialect
from .names import Names
from .record import Record
from .syntax import noted

_Term = tuple[Number, str]
_Addend = tuple[str, str]
"""Its sign, and its code."""


class Sums(Dialect):
    def __init__(self, record: Record, target: Target, names: Names) -> None:
        super().__init__(record, target, names)
        program, self.sources = record.program, record.program.sources
        self.scales = {name: port.scale for name, port in program.given.items()}
        self.scales |= {op.name: _scale(op) for op in program.operations}
        sums = {op.name: op for op in program.operations if isinstance(op, Sum)}
        self._wide_names = {register.name for register in program.registers if register.wide}
        self._wide_names |= {name for name, op in sums.items() if op.wide}
        self._in_scope: set[str] = set()
        """The given values that the computation being written has loaded."""
        self._unshifted: dict[str, int] = {}
        """The sums that are left in their accumulators, each with the shift that it still needs."""
        if self.pairs:  # SMLATT squares the high word where it is.
            self._unshifted = dict.fromkeys(program.roots, self.format.bits)
        elif self.bytewise or self.format.name == "q31":  # A wide shift is slow, and a clamp can do without.
            uses = Counter(name for op in program.operations for name in operands(op))
            laws = (sums[clamp.operand] for clamp in program.clamps)
            self._unshifted = {
                op.name: op.shift for op in laws if op.wide and op.shift and uses[op.name] == 1
            }
        self.clamp_shifts = any(clamp.operand in self._unshifted for clamp in program.clamps)

    def gain(self, op: Sum, coefficient: Number, operand: str) -> str:
        """The coefficient, between the real quantities."""
        return f"{coefficient * op.scale / (1 << op.shift) / self.scales[operand]:.6g}"

    def _float_sum(self, op: Sum) -> list[str]:
        """The first two addends commute, and x + -k * y is x - k * y, so neither form changes a bit."""
        addends = [self._addend(k, name) for k, name in op.terms]
        if op.name.startswith("d") and op.constant:
            addends.append(("-", self.at_rest(op.name, -op.constant)))
        elif op.constant or not addends:
            addends.append(("+", self.at_rest(op.name, op.constant)))
        addends = [
            ("-", code[1:]) if (sign, code[0]) == ("+", "-") else (sign, code) for sign, code in addends
        ]
        name = self.names[op.name]
        if len(addends) <= 2:
            return [f"const {self.value} {name} = {_in_one_line(addends)};"]
        return [
            f"{self.value} {name} = {_in_one_line(addends[:1])};",
            *(f"{name} {sign}= {code};" for sign, code in addends[1:]),
        ]

    def _addend(self, k: Number, name: str) -> _Addend:
        x = self.operand(name)
        if abs(k) == 1:
            return "+" if k > 0 else "-", x
        return "+", self.product(x, self.number(k)) if self.format.fixed else f"{self.number(k)} * {x}"

    def _fixed_sum(self, op: Sum) -> list[str]:
        offset = int(op.constant) + half_unit(op.shift)
        unit = f"unit {op.scale:.6g}{', rounded down' if op.shift and not offset else ''}"
        declared = f"const {self.wide if op.wide else self.value} {self.names[op.name]}"
        if not offset and len(op.terms) == 2 and {k for k, _ in op.terms} in ({1}, {1, -1}):
            (_, a), second = sorted(op.terms, key=lambda term: (-term[0], term[1]))
            total = f"{f'({self.wide})' * (a not in self._wide_names)}{self.operand(a)} "
            total += " ".join(self._addend(*second))
            if op.name not in self._unshifted:
                code = total if op.wide and not op.shift else self._rescaled(f"({total})", op.shift, op.wide)
                return [noted(f"{declared} = {code};", unit)]
        if op.wide and not op.shift:
            return self._accumulation(op, self.names[op.name], offset)
        total = self.names[f"{op.name}_sum"]
        lines = self._accumulation(op, total, offset)
        if op.name in self._unshifted:
            return lines
        return [*lines, noted(f"{declared} = {self._rescaled(total, op.shift, op.wide)};", unit)]

    def _accumulation(self, op: Sum, total: str, offset: int) -> list[str]:
        calls, singles = self._calls(op, total)
        addends = [(*self._addend(k, name), self.gain(op, k, name)) for k, name in singles]
        # A 32-bit sum starts from a constant at no cost. One of 64 bits takes it more cheaply last.
        constant = ("+", self.number(offset), _offset_note(op))
        if (not addends or addends[0][0] == "-") or (offset and self.format.bits == 16):
            addends.insert(0, constant)
        elif offset:
            addends.append(constant)
        return [
            noted(f"{self.wide} {total} = {addends[0][1]};", addends[0][2]),
            *calls,
            *(noted(f"{total} {sign}= {code};", note) for sign, code, note in addends[1:]),
        ]

    def _calls(self, op: Sum, total: str) -> tuple[list[str], list[_Term]]:
        """(the lines that add terms by one of the target's helpers, the other terms)."""
        words = {name: k for k, name in op.terms if name not in self._wide_names and abs(k) < 1 << 15}
        groups: list[tuple[str, ...]]
        if self.bytewise:
            helper, groups = "add_product", [(name,) for name, k in words.items() if abs(k) != 1]
        else:
            # A pair is packed once and serves every sum. A lone term keeps to it, which spares a register.
            given = [name for name in self.sources if name[0] in "xv"] if self.pairs else []
            pairs = zip(given[::2], given[1::2], strict=False)
            helper, groups = (
                "add_two_products",
                [pair for pair in pairs if self._is_worth_pairing(pair, words)],
            )
        lines = []
        for names in groups:
            call = self.call(
                helper, total, *map(self.operand, names), *(str(words.get(name, 0)) for name in names)
            )
            note = ", ".join(self.gain(op, words[name], name) for name in names if name in words)
            lines.append(noted(f"{total} = {call};", note))
        called = {name for names in groups for name in names if name in words}
        return lines, [(k, name) for k, name in op.terms if name not in called]

    def _is_worth_pairing(self, pair: tuple[str, str], words: dict[str, Number]) -> bool:
        used = [name for name in pair if name in words]
        return len(used) == 2 or (len(used) == 1 and self._in_scope.issuperset(pair))

    def _rescaled(self, total: str, shift: int, stays_wide: bool = False) -> str:
        if shift == self.format.bits:
            return self.call("high_word", total)
        if stays_wide:
            return f"{total} >> {shift}"
        if self.bytewise and 8 < shift < 16:  # The result fits a word, so this can't overflow.
            return self.call("high_word", f"{total} * {1 << 16 - shift}")
        return f"({self.value})({total} >> {shift})" if shift else f"({self.value}){total}"


def _in_one_line(addends: list[_Addend]) -> str:
    (sign, first), *rest = sorted(addends, key=lambda addend: addend[0])
    if not rest:
        return f"-{first}" if sign == "-" else first
    first, second = (
        f"({code})" if "*" in code else code for code in ("-" * (sign == "-") + first, rest[0][1])
    )
    return f"{first} {rest[0][0]} {second}"


def _offset_note(op: Sum) -> str:
    parts = [f"{op.constant * op.scale / (1 << op.shift):.6g}"] if op.constant else []
    return ", and ".join([*parts, "half a unit, to round"] if op.shift else parts)


def _scale(operation: Operation) -> float:
    if isinstance(operation, Multiply):
        return operation.scales[0] * operation.scales[1] * (1 << operation.shift)
    return abs(operation.scale) if isinstance(operation, Absolute) else operation.scale
