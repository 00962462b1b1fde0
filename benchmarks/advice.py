"""Is a refusal's advice true? A script does what each message says, and judges the result on the true rig."""

import argparse
import json
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import luregen
from luregen.arrays import Array

from .assumptions import true_radius
from .faulty import Rig, faulty_rig, log_of

KINDS = (
    "missing dynamics",
    "decay too fast",
    "settling too fast",
    "weak test signal",
    "short log",
    "range too wide",
    "format too coarse",
    "long dead time",
    "input printed late",
    "loose bounds",
)
_ROUNDS = 3
"""Of advice, after which a user would give up."""
_VALUE = r'("\w+"|\[\[.*?\]\]|\[.*?\]|[\d.e+-]*\d)'


@dataclass(frozen=True)
class Situation:
    """A rig, the way it is logged, and the spec."""

    rig: Rig
    seed: int
    closed: bool
    keys: dict[str, Any] = field(default_factory=dict)
    """`table.key`, and its value."""
    samples: int = 600
    amplitude: float = 1.0
    late: bool = False
    """Whether each row holds the input of the period before."""

    def log(self) -> tuple[Array, Array]:
        states, inputs = log_of(
            self.rig, self.seed, self.samples, closed=self.closed, amplitude=self.amplitude
        )
        return (states[1:], inputs[:-1]) if self.late else (states, inputs)

    def build(self) -> luregen.CompiledController:
        tables: dict[str, Any] = {}
        for name, value in self.keys.items():
            table, key = name.split(".")
            tables.setdefault(table, {}).update({} if value is None else {key: value})
        history = tables.pop("log", {}).get("history", 0)
        return luregen.from_arrays(*self.log(), 1.0, history=history, verify=False, **tables)

    def setting(self, keys: dict[str, Any]) -> "Situation":
        return replace(self, keys=self.keys | keys)


def situation(seed: int) -> tuple[str, Situation]:
    kind, random = KINDS[seed % len(KINDS)], np.random.default_rng([seed, 5])
    tracks = kind in ("settling too fast", "range too wide")
    closed = bool(random.integers(2)) and not tracks and kind != "long dead time"
    fault = str(random.choice(["delay", "lag", "unlogged state", "resonance"]))
    if kind == "input printed late":  # Beside a true delay, no log can show it.
        fault = "unlogged state"
    rig = faulty_rig(seed, fault, 1 if tracks else int(random.integers(1, 3)), stable=not closed)
    if kind == "long dead time":
        A = np.eye(int(random.integers(20, 70)), k=1)
        A[0, :2] = (pole := random.uniform(0.96, 0.99)), 1 - pole
        rig = Rig(A, np.eye(len(A))[:, -1:], np.array([1e-3]))
    plain = Situation(rig, seed, closed, {"log.history": "auto"}, 1500 if kind == "long dead time" else 600)
    states, inputs = (np.outer(np.abs(log).max(axis=0), [-2, 2]) for log in plain.log())
    plain = plain.setting({"limits.states": states.tolist(), "limits.inputs": inputs.tolist()})
    tracking = {"tracking.outputs": ["x1"], "tracking.range": (states[:1] / 50).tolist()}
    return kind, {
        "missing dynamics": plain.setting({"log.history": 0, "design.decay": 0.7}),
        "decay too fast": plain.setting({"design.decay": 0.02}),
        "settling too fast": plain.setting(tracking | {"design.settling_time": 1.0}),
        "weak test signal": replace(plain, amplitude=10 ** random.uniform(-3.5, -2.5)),
        "short log": replace(plain, samples=int(random.integers(8, 30)), amplitude=0.1),
        "range too wide": plain.setting(
            tracking | {"limits.states": (100 * states).tolist(), "tracking.range": (90 * states).tolist()}
        ),
        "format too coarse": plain.setting({"code.format": "q15", "limits.states": (3000 * states).tolist()}),
        "long dead time": plain.setting({"log.history": 0}),
        "input printed late": replace(plain, late=True),
        "loose bounds": plain.setting({"noise.model": "bounded", "noise.process": states[:, 1] / 4}),
    }[kind]


def follow(now: Situation, advice: str) -> Situation | None:
    """The first thing that the advice asks for. None where this script can't do it."""
    first = re.split(r"\. Or |, which ", advice)[0]
    if first.startswith(("set ", "leave out ")):
        settings, _, omitted = first.partition("leave out ")
        keys = {key: json.loads(value) for key, value in re.findall(rf"([\w.]+) = {_VALUE}", settings)}
        return now.setting(keys | dict.fromkeys(re.findall(r"\w+\.\w+", omitted)))
    if within := re.match(rf"keep the range within {_VALUE}", first):
        return now.setting({"tracking.range": [json.loads(within[1])]})
    if first.startswith("move the inputs' columns up") or ("large already" in first and now.amplitude >= 1):
        return replace(now, late=False)
    if named := re.match(r"use --format (\w+)", first):
        return now.setting({"code.format": named[1]})
    if factor := re.match(rf"excite the plant {_VALUE} times harder", first):
        return replace(now, amplitude=now.amplitude * float(factor[1]))
    if period := re.match(rf"log again with a period of {_VALUE} s", first):
        return replace(now, rig=_sampled_every(now.rig, round(float(period[1]))))
    if re.match(r"log (again|for longer|more|a longer)|reduce the noise, or swing|excite it more", first):
        return replace(now, amplitude=1.0, samples=max(now.samples, 1000), seed=now.seed + 1)
    return None


def _sampled_every(rig: Rig, periods: int) -> Rig:
    held = sum(np.linalg.matrix_power(rig.A, k) for k in range(periods)) @ rig.B
    return replace(rig, A=np.linalg.matrix_power(rig.A, periods), B=held)


def outcome(now: Situation, messages: list[str]) -> str:
    """ "built" if there was no refusal. Each refusal is added to `messages`."""
    for count in range(_ROUNDS + 1):
        try:
            built = now.build()
        except luregen.LuregenError as refusal:
            messages.append(str(refusal))
            if (changed := follow(now, refusal.advice)) is None:
                break
            now = changed
            continue
        if true_radius(now.rig, built._record.controller.layout, built.K) >= 1:
            return "unstable"
        return ("built", "at once", "later")[min(count, 2)]
    return "stuck"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refusals", type=int, default=100)
    parser.add_argument("--first", type=int, default=500_000, help="seed")
    parser.add_argument(
        "--verbose", action="store_true", help="print the messages of each that didn't work at once"
    )
    given, columns = parser.parse_args(), ("at once", "later", "stuck", "unstable")
    counts: Counter[tuple[str, str]] = Counter()
    seed = given.first
    while sum(counts["all", column] for column in columns) < given.refusals:
        (kind, now), messages = situation(seed), list[str]()
        result = outcome(now, messages)
        counts.update([(kind, result), ("all", result)])
        if given.verbose:
            print(seed, kind, result, *messages * (result != "at once"), sep=" | ", flush=True)
        seed += 1
    print("| spec or log | refused | stable build at once | within three rounds | no build | unstable |")
    print("| --- " * 6 + "|")
    for kind in (*KINDS, "all"):
        row = [counts[kind, column] for column in columns]
        print(f"| {kind} | {sum(row)} | {' | '.join(map(str, row))} |")


if __name__ == "__main__":
    main()
