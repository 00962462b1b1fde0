"""Operations -> lines of C."""

from collections.abc import Mapping, Sequence

from ..program.numbers import real_text
from ..program.operations import Absolute, Clamp, Curve, Multiply, Number, Operation, Sum
from .sums import Sums
from .syntax import indented, noted


class Statements(Sums):
    def computation(
        self, loads: Sequence[str], operations: Sequence[Operation], after: Mapping[str, str] | None = None
    ) -> list[str]:
        """Paragraphs of code. One-line operations that follow each other share one.

        `after` holds a line to put after some of the operations.
        """
        self._in_scope, lines = set(loads), []
        for name in loads:
            declared = f"const {self.wide if name in self._wide_names else self.value} {name}"
            label = self.labels[name]
            lines.append(noted(f"{declared} = {self.sources[name]};", label if label != name else ""))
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

    def clamp(self, op: Clamp, result: str, when_clamped: list[str], *, nan: bool = True) -> list[str]:
        """`nan` is whether a float operand can be one."""
        a, scale, number = op.operand, self.scales[op.operand], self.number

        def edge(value: Number, note: str = "") -> list[str]:
            real = real_text(op.zero, scale, value) if self.format.fixed else ""
            return [noted(f"{result} = {number(value)};", note or real), *when_clamped]

        low, high, kept = op.low, op.high, self.cast(a) if a in self._wide_names else a
        if shift := self._unshifted.get(a):
            a, low, high = f"{a}_sum", int(low) << shift, (int(high) + 1 << shift) - 1
            kept = self._rescaled(a, shift)
        unchanged = [noted(f"{result} = {kept};", f"unit {scale:.6g}" if shift else "")]
        if self.pairs:  # There, one comparison tests both limits.
            branches = [
                (f"if ({self.inside(a, low, high)})", unchanged),
                (f"}} else if ({a} > {number(high)})", edge(op.high)),
                ("} else", edge(op.low)),
            ]
        elif self.format.fixed or not nan:
            branches = [
                (f"if ({a} > {number(high)})", edge(op.high)),
                (f"}} else if ({a} < {number(low)})", edge(op.low)),
                ("} else", unchanged),
            ]
        else:
            # Beyond symmetric limits the sign decides, and a test against 0 loads no constant.
            above, below = (0, 0) if low == -high else (high, low)
            branches = [
                (f"if ({self.inside(a, low, high)})", unchanged),
                (f"}} else if ({a} > {number(above)})", edge(high)),
                (f"}} else if ({a} < {number(below)})", edge(low)),
                ("} else", edge(op.fallback, "for NaN")),
            ]
        return [*(line for test, body in branches for line in (f"{test} {{", *indented(body))), "}"]
