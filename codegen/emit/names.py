"""The C's names, after the user's signals.

Every name of a member, a local or a constant passes through `Names`, which keeps them apart. One that comes
from a signal always has a word after it, so it is never a keyword or a system's macro.
"""

import re
from collections.abc import Iterable

from ..program.operations import Absolute, Clamp, Curve, Lookup, Multiply, Sum
from .record import Record
from .syntax import macro_names

_ROLES = {
    "v": ("term", "in", ""),
    "f": ("term", "value", ""),
    "o": ("input", "out", ""),
    "u": ("input", "", ""),
    "a": ("input", "given", ""),
    "excess": ("input", "cut_off", ""),
    "s": ("tracked", "requested", ""),
    "target": ("tracked", "set_point", "as last set"),
    "ramp": ("tracked", "reference", "on its way to the set-point"),
    "gap": ("tracked", "to_go", ""),
    "move": ("tracked", "ramp_step", ""),
    "error": ("tracked", "error", ""),
    "sum": ("tracked", "sum", "the integrator: the sum of the errors"),
    "carry": ("tracked", "carry", "what rounding has kept out of that sum"),
    "increment": ("tracked", "to_add", ""),
    "added": ("tracked", "added", ""),
    "xi": ("tracked", "integral", ""),
    "y": ("state", "raw", ""),
    "w": ("term", "raw", ""),
    "prediction": ("state", "predicted", "the next reading, by the fitted plant with no load"),
    "load": ("state", "load", "how far the readings have been from those predictions"),
    "expected": ("state", "expected", ""),
    "surprise": ("state", "surprise", ""),
    "last": ("tracked", "last", "the reading at the last step"),
    "moved": ("tracked", "moved", ""),
    "mark": ("tracked", "old_load", "the load before the reading last changed"),
    "drift": ("tracked", "load_change", ""),
    "off": ("tracked", "off_by", ""),
    "anchor": ("tracked", "old_reference", "the reference when the windows began"),
    "strayed": ("tracked", "reference_change", ""),
    "wrapped": ("state", "wrapped", "1 or -1 if the reading has jumped up or down by a turn"),
    "seen": ("disturbance", "in", ""),
    "followed": ("disturbance", "followed", ""),
    "known": ("disturbance", "last", "its last usable value"),
    "pull": ("disturbance", "effect", "what it does to the plant, or a lag of that"),
    "aid": ("input", "feedforward", "what the law adds for the disturbances"),
    "way": ("state", "turns", ""),
    "ahead": ("tracked", "ahead", ""),
    "demand": ("input", "error", ""),
    "needed": ("input", "to_hold_here", ""),
    "sent": ("input", "sent", "the output that the history holds last"),
    "unmet": ("input", "difference", ""),
    "speed": ("tracked", "speed", "how far the set-point moved in the last period"),
    "jolt": ("tracked", "speed_change", ""),
    "rough": ("tracked", "roughness", ""),
    "smooth": ("tracked", "smoothness", "positive while the set-point moves smoothly"),
    "led": ("tracked", "fed_speed", "the speed that is fed forward"),
    "lagged": ("tracked", "speed_lag1", "that speed, filtered"),
    "relagged": ("tracked", "speed_lag2", "and filtered again"),
    "lead": ("tracked", "lead", ""),
    "miss": ("tracked", "offset", ""),
    "ignored": ("tracked", "in_band", ""),
    "foreseen": ("tracked", "ahead", ""),
    "leading": ("tracked", "ahead_limited", ""),
    "beyond": ("tracked", "past_band", ""),
    "push": ("input", "push", ""),
    "pushed": ("input", "pushed", ""),
    "aimed": ("input", "to_hold_there", ""),
}
"""By the letters of a Program's value: whose signal it is, the words after that, and a member's note."""
_ENDINGS = {"raw": "wanted", "sum": "acc"}
_TEMPORARIES = {
    Sum: "scaled",
    Multiply: "product",
    Clamp: "limited",
    Absolute: "magnitude",
    Lookup: "looked_up",
}


class Names:
    def __init__(self, record: Record, taken: Iterable[str]) -> None:
        program, layout = record.program, record.controller.layout
        self._taken, self._spelt = set(taken), dict[str, str]()
        self.macros = {
            array: macro_names([port.name for port in ports])
            for array, ports in (("in", program.inputs), ("out", program.outputs))
        }
        self.macros["reference"] = [self.macros["in"][k] for k in layout.integral]
        ins, outs = (
            [f"{array}{word}" if word.isdigit() else word.lower().rstrip("_") for word in self.macros[array]]
            for array in ("in", "out")
        )
        terms = ins[layout.measured : len(program.readings)] or [f"f{k + 1}" for k in range(layout.channels)]
        stems = {"state": ins[: layout.measured], "input": outs, "term": terms}
        stems["disturbance"] = ins[len(program.readings) :]
        stems["tracked"] = [ins[k] for k in layout.integral]
        self.signals = [*ins, *outs]
        self._parts = {
            f"{letters}{k + 1}": (stem, words, note)
            for letters, (group, words, note) in _ROLES.items()
            for k, stem in enumerate(stems[group])
        }
        self._parts |= {f"x{k + 1}": (stem, "in", "") for k, stem in enumerate(stems["state"])}
        for column, lag in zip(layout.memory, layout.remembered, strict=True):
            port = program.given[f"x{column + 1}"]
            note = port.name + (f" - {port.zero:.6g}" if port.zero and not program.format.fixed else "")
            words = f"{'lag' if lag.pole else 'past'}{lag.stage}"
            self._parts[f"x{column + 1}"] = stems[lag.source][lag.index], words, note
        for op in program.operations:
            if re.fullmatch(r"t\d+", op.name):
                word = op.function if isinstance(op, Curve) else _TEMPORARIES[type(op)]
                self._parts[op.name] = "", f"{word}_{op.name[1:]}", ""
            elif re.fullmatch(r"d\d+", op.name) and isinstance(op, Sum):
                stem, words, _ = self.parts(max(op.terms)[1].removeprefix("d"))
                self._parts[op.name] = stem, "gap" if words == "in" else f"{words}_gap", ""

    def parts(self, name: str) -> tuple[str, str, str]:
        """(its signal, or none; the words after that; what it is)."""
        if ":" in name:
            value, words = name.split(":")
            return self.parts(value)[0], words, ""
        base, *endings = name.split("_")
        if base[0] == "d" and base[1:] in self._parts:
            base, endings = base[1:], [*endings, "dev"]
        if base not in self._parts:
            return "", name, ""
        stem, words, note = self._parts[base]
        if words in ("in", "out") and endings[:1] == ["dev"]:
            words = ""
        return stem, "_".join(filter(None, [words, *(_ENDINGS.get(end, end) for end in endings)])), note

    def __getitem__(self, name: str) -> str:
        if name not in self._spelt:
            self._spelt[name] = self.unique("_".join(filter(None, self.parts(name)[:2])))
        return self._spelt[name]

    def reserve(self, names: Iterable[str]) -> None:
        self._taken.update(names)

    def unique(self, wanted: str) -> str:
        name, count = wanted, 1
        while name in self._taken:
            count += 1
            name = f"{wanted}_{count}"
        self._taken.add(name)
        return name
