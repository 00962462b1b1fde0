"""Operations -> lines of C."""

from collections.abc import Mapping, Sequence

from ..program.operations import Absolute, Clamp, Curve, Lookup, Multiply, Operation, Sum
from ..program.program import Port
from .sums import Sums


class Statements(Sums):
    def computation(
        self,
        loads: Mapping[str, str],
        operations: Sequence[Operation],
        after: Mapping[str, str] | None = None,
    ) -> list[str]:
        """Paragraphs of code. One-line operations that follow each other share one.

        `after` holds a line to put after some of the operations.
        """
        self._in_scope, lines = set(loads), []
        for name, source in loads.items():
            if not source.startswith("c->"):
                kind = self.wide if name in self._wide_names else self.value
                lines.append(f"const {kind} {self.names[name]} = {self.place(source)};")
        lines.append("")
        for operation in operations:
            own = self.lines(operation) + (
                [after[operation.name]] if after and operation.name in after else []
            )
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

    def lookup_name(self, op: Lookup) -> str:
        return f"{self.name}_table_{op.name[1:]}"

    def lines(self, operation: Operation) -> list[str]:
        declared = f"const {self.value} {self.names[operation.name]} ="
        match operation:
            case Sum():
                return self._fixed_sum(operation) if self.format.fixed else self._float_sum(operation)
            case Multiply():
                product = self.product(self.operand(operation.left), self.operand(operation.right))
                return [f"{declared} {self.narrowed(product, operation.shift)};"]
            case Absolute():
                a = self.operand(operation.operand)
                return [f"{declared} ({a} < {self.number(0)}) ? {self.cast(f'-{a}')} : {a};"]
            case Clamp() if self.format.fixed and operation.operand not in self._wide_names:
                x = self.operand(operation.operand)
                return [f"{declared} {self.call('clamp_word', x, *self._limits(operation))};"]
            case Clamp():
                name = self.names[operation.name]
                return [f"{self.value} {name};", f"(void){self.clamp(operation, name)};"]
            case Lookup():
                return [f"{declared} {self.lookup_name(operation)}({self.operand(operation.operand)});"]
            case Curve():
                return [f"{declared} {self.curve_name(operation)}({self.operand(operation.operand)});"]

    def clamp(self, op: Clamp, result: str, flags: str = "0U") -> str:
        """A call that stores the result, and returns the flags with any that it raises."""
        shift = self._unshifted.get(op.operand, 0)
        x = self.names[f"{op.operand}_sum"] if shift else self.operand(op.operand)
        for_nan = [] if self.format.fixed else [self.at_rest(op.name, op.fallback)]
        return self.call(
            "clamp", f"&{result}", x, *[f"{shift}U"] * self.clamp_shifts, *self._limits(op), *for_nan, flags
        )

    def _limits(self, op: Clamp) -> tuple[str, str]:
        return self.limits(op.name, op.low, op.high, Port("", op.scale, op.zero, 0, 0))
