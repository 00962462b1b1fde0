"""How one Program is spelt on one target: its types, names, constants and helper functions."""

import re

from ..program.logic import Constant, about
from ..program.numbers import largest_level, real_text
from ..program.operations import Number, half_unit
from ..program.ports import to_element
from ..program.program import Port
from ..spec.target import Target
from .names import Names
from .record import Record
from .syntax import level_literal, literal, noted, wide_type

PROGMEM_READERS = {"q15": "pgm_read_word", "q31": "pgm_read_dword", "f32": "pgm_read_float"}
_LIMITS = {
    "x": ("", "its limit"),
    "lag": ("lag", "its filter drops a value beyond this"),
    "y": ("usable", "a reading beyond this is never used"),
    "w": ("usable", "a reading beyond this is never used"),
    "load": ("load", "the estimate of the load stops here"),
    "mark": ("load", "the estimate of the load stops here"),
    "prediction": ("predicted", "the prediction stops here"),
    "target": ("set_point", "the range of set-points"),
    "move": ("ramp_step", "the most that the reference moves in a period"),
    "known": ("usable", "a value beyond this is never used"),
    "followed": ("followed", "the log says too little of its effect beyond this"),
    "pull": ("effect", "its effect stops here"),
    "aid": ("feedforward", "what is added for the disturbances stops here"),
    "way": ("turns", "a reading wraps by one turn at a time"),
    "sum": ("sum", "the integrator stops here"),
    "carry": ("carry", "bounds what rounding can keep out of the sum"),
    "jolt": ("speed_change", "twice the most that the reference moves in a period"),
    "rough": ("roughness", "changes of speed count between these: a smaller one is rounding"),
    "smooth": ("smoothness", "the measure of smoothness stops here"),
    "led": ("fed_speed", "in a period: a faster set-point is fed forward as if it had this speed"),
    "ignored": ("band", "a smaller error is neither summed nor pushed against"),
    **dict.fromkeys(("beyond", "leading"), ("past_band", "this far past the band, the push is whole")),
    "z": ("", "f is evaluated only within these"),
    "t": ("", "in f: the edge of a sat, or an end of a table"),
}
"""By the letters of a Program's value: the words that name its limits, and what they are."""


class Dialect:
    def __init__(self, record: Record, target: Target, names: Names) -> None:
        fmt = record.program.format
        self.name, self.format, self.program, self.names = record.name, fmt, record.program, names
        self.target, self._controller = target, record.controller
        self.value, self.wide = fmt.c_type, wide_type(fmt)
        self.pairs = target.dsp and fmt.name == "q15"
        self.bytewise = target.int_bits == 16 and fmt.name == "q15"
        """A 32-bit product is a call there, and a shift is a loop unless it is by whole bytes."""
        self.progmem = target.progmem and fmt.name in PROGMEM_READERS
        self.helpers: set[str] = set()
        """Of the helper functions, those that the lines so far call."""
        self.pointers: dict[str, bool] = {}
        """Those that the function being written has used, and whether it has written through each."""
        self._constants: dict[tuple[str, str, Number], tuple[str, Constant]] = {}

    def number(self, value: Number) -> str:
        if not self.format.fixed and value == largest_level(self.format):
            return "FLT_MAX" if self.format.bits == 32 else "DBL_MAX"
        return literal(value, self.format)

    def call(self, helper: str, *arguments: str) -> str:
        self.helpers.add(helper)
        return f"{self.name}_{helper}({', '.join(arguments)})"

    def place(self, text: str, *, written: bool = False) -> str:
        pointer, within = re.split(r"->|\[", text.removesuffix("]"))
        self.pointers[pointer] = written or self.pointers.get(pointer, False)
        if "->" in text:
            return f"{pointer}->{self.names[within]}"
        array = "out" if pointer == "applied" else pointer
        return f"{pointer}[{self.name.upper()}_{array.upper()}_{self.names.macros[array][int(within)]}]"

    def operand(self, name: str) -> str:
        """A register is read where it is."""
        source = self.program.sources.get(name, "")
        return self.place(source) if source.startswith("c->") else self.names[name]

    def constant(self, constant: Constant) -> str:
        if not constant.name:
            return self._literal(constant)
        if not constant.meaning:
            return f"{self.name.upper()}_{constant.name}"
        stem, words, _ = self.names.parts(constant.name)
        if (key := (stem, words, constant.number)) not in self._constants:
            macro = self.names.unique("_".join(filter(None, [self.name, stem, words])).upper())
            self._constants[key] = macro, constant
        return self._constants[key][0]

    def _literal(self, constant: Constant) -> str:
        match constant.kind:
            case "level" if self.format.fixed:
                return level_literal(constant.number, self.format)
            case "unsigned" if self.format.fixed:
                return f"UINT{self.format.bits}_C({constant.number})"
            case "flags" | "count":
                return f"{constant.number}U"
        return self.number(constant.number)

    def definitions(self) -> list[list[str]]:
        """Of the constants that the lines so far use: a paragraph for each signal, then one for the rest."""
        groups: dict[str, list[tuple[str, str]]] = {stem: [] for stem in self.names.signals}
        for (stem, _, number), (macro, constant) in sorted(self._constants.items(), key=_place):
            unit, text, real = constant.unit, self._literal(constant), ""
            if unit == "steps":
                real = f"{number * self._controller.period:.6g} s: "
            elif self.format.fixed and unit != 1:
                zero, scale = (unit.zero, unit.scale) if isinstance(unit, Port) else (0.0, unit)
                real = f"{real_text(zero, scale, number)}: "
            code = f"#define {macro} {f'({text})' if number < 0 else text}"
            groups.setdefault(stem, []).append((code, real + constant.meaning))
        width = max(len(code) for group in groups.values() for code, _ in group)
        return [[noted(*line, column=width) for line in group] for group in groups.values() if group]

    def limits(self, name: str, low: Number, high: Number, port: Port) -> tuple[str, str]:
        """The constants for the limits of one of the Program's values."""
        base = name.split("_")[0]
        letters = (
            "lag" if base[0] == "x" and self.program.sources[base][0] == "c" else base.rstrip("0123456789")
        )
        words, meaning = _LIMITS.get(letters, _LIMITS["x"])
        words = words if self.names.parts(base)[0] else self.names[base]

        def named(end: str, value: Number) -> str:
            return self.constant(
                Constant(value, "value", about(base, f"{words}_{end}".lstrip("_")), meaning, port)
            )

        if low == -high and not (self.format.fixed and port.zero):
            return f"-{named('max', high)}", named("max", high)
        return named("min", low), named("max", high)

    def at_rest(self, name: str, value: Number) -> str:
        """By name, if it is the operating point of that value's signal."""
        signals, stem = self._controller.signals, self.names.parts(name)[0]
        ports = self.program.inputs + self.program.outputs
        for own, signal, port in zip(self.names.signals, signals.sensed + signals.inputs, ports, strict=True):
            if own == stem and value == to_element(port, self.format, signal.point):
                return self.constant(
                    Constant(value, "value", about(name, "rest"), "at the operating point", port)
                )
        return self.number(value)

    def cast(self, code: str) -> str:
        return f"({self.value}){code}" if self.format.fixed else code

    def product(self, left: str, right: str) -> str:
        return f"({self.wide}){left} * {right}" if self.format.fixed else f"{left} * {right}"

    def shifted(self, code: str, shift: int) -> str:
        return f"((({code}) + {self.number(half_unit(shift))}) >> {shift})" if shift else f"({code})"

    def narrowed(self, code: str, shift: int) -> str:
        return self.cast(self.shifted(code, shift)) if self.format.fixed else code


def _place(item: tuple[tuple[str, str, Number], object]) -> tuple[str, Number]:
    """Constants that share a first word stand together, the lowest first."""
    (_, words, number), _ = item
    return words.split("_")[0] * ("_" in words), number
