"""Plants that break the spec's assumptions: how many build, and how many builds are unstable.

It also counts the sound specs that the check on a richer fit refuses.
"""

import argparse
from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal
from unittest import mock

import numpy as np

import luregen
from luregen.arrays import Array
from luregen.model.layout import Layout
from luregen.model.linear import LinearPlant, loop_radius
from luregen.riccati import spectral_radius
from luregen.synthesis.rejections import Unstable

from .faulty import FAULTS, Rig, faulty_rig, load_of, log_of
from .plants import random_plant, simulate_log

DECAYS = (None, 0.7, "fastest")
SOUND_LOGS: dict[str, dict[str, Any]] = {
    "process noise": {"process": 0.01},
    "sensor noise": {"sensor": 0.01},
    "heavy sensor noise": {"sensor": 0.1, "samples": 1000},
    "coloured noise": {"process": 0.05, "colour": 0.9},
    "drift": {"process": 0.5, "colour": 0.995, "samples": 1000},
    "60 samples": {"process": 0.01, "sensor": 0.003, "samples": 60},
    "no noise": {},
}
_STEPS = 600

Outcome = Literal["refused", "stable", "unstable"]


@dataclass(frozen=True)
class Trial:
    rig: Rig
    fault: str
    states: Array
    inputs: Array
    history: Any
    decay: float | str | None
    tracks: bool = False

    @staticmethod
    def of(seed: int) -> "Trial":
        """Any 288 seeds in a row give every combination once."""
        fault, history, closed, decay, outputs = np.unravel_index(seed % 288, (6, 2, 2, 3, 4), order="F")
        rig = faulty_rig(seed, FAULTS[fault], int(outputs) + 1, stable=not closed)
        samples = int(np.random.default_rng([seed, 4]).choice([500, 1000, 2000]))
        log = log_of(rig, seed, samples, closed=bool(closed))
        return Trial(rig, FAULTS[fault], *log, ("auto", 0)[history], DECAYS[decay])

    @staticmethod
    def loaded(seed: int) -> "Trial":
        """With a load in the log, and a set-point for the first state. Most have `history = "auto"`."""
        fault, closed, outputs, history = np.unravel_index(seed % 144, (6, 2, 3, 4), order="F")
        rig = faulty_rig(seed, FAULTS[fault], int(outputs) + 1, stable=not closed)
        samples = int(np.random.default_rng([seed, 4]).choice([500, 1000, 2000]))
        log = log_of(rig, seed, samples, closed=bool(closed), load=load_of(seed, samples))
        return Trial(rig, FAULTS[fault], *log, "auto" if history else 0, None, tracks=True)

    @property
    def tables(self) -> dict[str, Any]:
        """The limits are twice as wide as the log."""
        limits = {"states": self.states, "inputs": self.inputs}
        reach = 0.02 * np.abs(self.states[:, 0]).max()
        return {
            **({"tracking": {"outputs": ["x1"], "range": [[-reach, reach]]}} if self.tracks else {}),
            "limits": {
                key: np.outer(np.abs(log).max(axis=0), [-2, 2]).tolist() for key, log in limits.items()
            },
            "design": {"decay": self.decay},
        }


class RefusedError(Exception):
    """Stands in for a refusal, whose explanation takes several more builds."""

    def __init__(self, outcome: Any, *_: Any) -> None:
        super().__init__()
        self.by_richer_fit = bool(outcome.of(Unstable))


def _build(states: Array, inputs: Array, **keys: Any) -> luregen.CompiledController:
    with mock.patch("luregen.advise.refusal.explain", RefusedError):
        return luregen.from_arrays(states, inputs, 0.01, verify=False, **keys)


def true_radius(rig: Rig, layout: Layout, K: Array) -> float:
    """Of the true loop, without friction or quantisation."""
    plant = LinearPlant(rig.A, rig.B, np.zeros((0, layout.measured)))
    return float(loop_radius(plant, layout, K, np.zeros((layout.m, 0))))


def runs_away(trial: Trial, controller: luregen.CompiledController) -> bool:
    """Whether the compiled C, started at rest with the rig's own noise, lets a state pass its limits."""
    rig, random, state = trial.rig, np.random.default_rng(0), np.zeros(len(trial.rig.A))
    limits = np.array(trial.tables["limits"]["states"])[:, 1]
    for k in range(_STEPS):
        u = np.array(controller.step(rig.sense(state, random))[0])
        kick = 0.3 * (k == 20 and rig.friction > 0)  # Friction would hold any loop that starts at rest.
        state = rig.advance(state, u + kick, random)
        if (np.abs(state[: len(limits)]) > limits).any():
            return True
    return False


def judge(trial: Trial) -> Outcome:
    """A run can miss a slow divergence, so the eigenvalues count too, except where friction adds damping."""
    try:
        controller = _build(trial.states, trial.inputs, history=trial.history, **trial.tables)
    except (RefusedError, luregen.LuregenError):
        return "refused"
    layout = controller._record.controller.layout
    diverges = not trial.rig.friction and true_radius(trial.rig, layout, controller.K) >= 1
    return "unstable" if diverges or runs_away(trial, controller) else "stable"


def judge_weak_signal(seed: int, *, mended: bool = False) -> Outcome | None:
    """Under feedback, with a test signal from a twentieth of the disturbance to ten times it.

    None where the plant is stable. A `mended` log has a strong signal, and its spec `history = "auto"`.
    """
    random = np.random.default_rng([seed, 9])
    rig = faulty_rig(seed, FAULTS[seed % 4], 1 + seed // 8 % 2, stable=False)
    if spectral_radius(rig.A) < 1:
        return None
    amplitude = 1.0 if mended else rig.disturbance * 10 ** random.uniform(-1.3, 1)
    log = log_of(rig, seed, int(random.choice([600, 2000])), closed=True, amplitude=amplitude)
    try:
        controller = _build(*log, history="auto" if mended else ("auto", 0)[seed // 4 % 2])
    except (RefusedError, luregen.LuregenError):
        return "refused"
    return (
        "unstable" if true_radius(rig, controller._record.controller.layout, controller.K) >= 1 else "stable"
    )


def wrongly_refused(seed: int) -> bool | None:
    """For a Lur'e plant with every state logged. None where the spec is refused for another reason."""
    log_kind, decay, n, q = np.unravel_index(seed % 168, (len(SOUND_LOGS), 3, 4, 2), order="F")
    plant = random_plant(seed, int(n) + 1, 1, int(q))
    log = simulate_log(plant, seed, **list(SOUND_LOGS.values())[log_kind])
    try:
        _build(log.states, log.inputs, design={"decay": DECAYS[decay]}, **plant.tables())
    except RefusedError as refusal:
        return True if refusal.by_richer_fit else None
    except luregen.LuregenError:
        return None
    return False


def _table(counts: Counter[tuple[str, Any, Outcome]]) -> None:
    print('| plants | `"auto"`: tried / built / unstable | no history: tried / built / unstable |')
    print("| --- | --- | --- |")
    for group in (*FAULTS, *(f"decay: {decay or 'default'}" for decay in DECAYS), "all"):
        cells = []
        for history in ("auto", 0):
            refused, stable, unstable = (
                counts[group, history, each] for each in ("refused", "stable", "unstable")
            )
            cells.append(f"{refused + stable + unstable} / {stable + unstable} / {unstable}")
        print(f"| {group} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=1008)
    parser.add_argument("--sound", type=int, default=336, help="specs whose model is right")
    parser.add_argument("--weak", type=int, default=640, help="seeds for logs with a weak test signal")
    parser.add_argument("--loaded", type=int, default=144, help="tracking loops from logs with a load")
    parser.add_argument("--first", type=int, default=700_000, help="seed")
    parser.add_argument("--verbose", action="store_true", help="print each plant's outcome")
    given = parser.parse_args()
    counts: Counter[tuple[str, Any, Outcome]] = Counter()
    for seed in range(given.first, given.first + given.plants):
        trial = Trial.of(seed)
        outcome = judge(trial)
        for group in (trial.fault, f"decay: {trial.decay or 'default'}", "all"):
            counts[group, trial.history, outcome] += 1
        if given.verbose:
            print(seed, trial.fault, trial.history, trial.decay, outcome, sep=", ", flush=True)
    _table(counts)
    loaded = Counter(judge(Trial.loaded(seed)) for seed in range(given.first, given.first + given.loaded))
    print(f"\nFor tracking loops from logs with a load: {dict(loaded)}.", flush=True)
    sound = Counter(wrongly_refused(seed) for seed in range(given.first, given.first + given.sound))
    print(
        f"\nThe richer fit refused {sound[True]} of {sound[True] + sound[False]} sound specs with a design."
    )
    weak = Counter(judge_weak_signal(seed) for seed in range(given.first, given.first + given.weak))
    print(
        f"With a weak test signal under feedback, {weak['refused']} unstable plants were refused, "
        f"{weak['stable']} got a stable build, and {weak['unstable']} an unstable one."
    )


if __name__ == "__main__":
    main()
