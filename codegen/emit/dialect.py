"""How one format is spelt on one target: its types, constants, tests and helper functions."""

from ..program.numbers import largest_level
from ..program.operations import Number, half_unit
from ..spec.formats import Format
from ..spec.target import Target
from .syntax import literal, wide_type

PROGMEM_READERS = {"q15": "pgm_read_word", "q31": "pgm_read_dword", "f32": "pgm_read_float"}


class Dialect:
    def __init__(self, name: str, fmt: Format, target: Target) -> None:
        self.name, self.format = name, fmt
        self.value, self.wide = fmt.c_type, wide_type(fmt)
        self.pairs = target.dsp and fmt.name == "q15"
        self.bytewise = target.int_bits == 16 and fmt.name == "q15"
        """A 32-bit product is a call there, and a shift is a loop unless it is by whole bytes."""
        self.progmem = target.progmem and fmt.name in PROGMEM_READERS
        self.helpers: set[str] = set()
        """Of the helper functions, those that the lines so far call."""

    def number(self, value: Number) -> str:
        if not self.format.fixed and value == largest_level(self.format):
            return "FLT_MAX" if self.format.bits == 32 else "DBL_MAX"
        return literal(value, self.format)

    def call(self, helper: str, *arguments: str) -> str:
        self.helpers.add(helper)
        return f"{self.name}_{helper}({', '.join(arguments)})"

    def by_size(self, low: Number, high: Number) -> bool:
        return low == -high and not self.format.fixed

    def inside(self, value: str, low: Number, high: Number) -> str:
        """A test that NaN fails."""
        if self.by_size(low, high):
            return self.call("is_within", value, self.number(high))
        return f"({value} >= {self.number(low)}) && ({value} <= {self.number(high)})"

    def beyond(self, value: str, low: Number, high: Number) -> str:
        """The opposite of `inside`, fit to stand beside `||`."""
        if self.by_size(low, high):
            return f"!{self.inside(value, low, high)}"
        if not self.format.fixed:
            return f"!({self.inside(value, low, high)})"
        if low == high:
            return f"{value} != {self.number(low)}"
        return f"({value} < {self.number(low)}) || ({value} > {self.number(high)})"

    def cast(self, code: str) -> str:
        return f"({self.value}){code}" if self.format.fixed else code

    def product(self, left: str, right: str) -> str:
        return f"({self.wide}){left} * {right}" if self.format.fixed else f"{left} * {right}"

    def shifted(self, code: str, shift: int) -> str:
        return f"((({code}) + {self.number(half_unit(shift))}) >> {shift})" if shift else f"({code})"

    def narrowed(self, code: str, shift: int) -> str:
        return self.cast(self.shifted(code, shift)) if self.format.fixed else code
