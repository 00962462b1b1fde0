"""Simulated rigs with one noisy sensor, a late actuator, a set-point and a load, built with no tuning."""

import argparse
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import cont2discrete, tf2ss

import luregen
from luregen.arrays import Array
from luregen.program.flags import Flag

from .assumptions import true_radius
from .faulty import Rig

KINDS = ("lags", "integrator", "resonance", "inverse response", "unstable")
Outcome = Literal["refused", "held", "slow", "tripped", "unstable"]
OUTCOMES = get_args(Outcome)
_LOAD, _MOVE = 0.15, 0.3
"""Against inputs within +-1, and an output that is scaled to match."""
_STEPS = 1500
_NEAR = 0.05 * _MOVE


@dataclass(frozen=True)
class Trial:
    kind: str
    rig: Rig
    pace: float
    """The main time constant, in periods."""
    rough_gain: float
    """Of the proportional controller that holds it while it is logged."""

    @staticmethod
    def of(seed: int) -> "Trial":
        kind, random = KINDS[seed % len(KINDS)], np.random.default_rng([seed, 6])
        pace, delay = 10 ** random.uniform(0.9, 1.8), int(random.integers(0, 7))
        main, minor = [pace, 1], [pace * random.uniform(0.03, 0.6), 1]
        numerator, factors, gain = [1.0], [main, minor], 0.0
        if kind == "integrator":
            factors, gain = [[pace + 2 * delay, 0], minor], 0.7
        elif kind == "resonance":
            ringing = pace * random.uniform(0.1, 0.4)
            factors = [main, [ringing**2, 2 * random.uniform(0.03, 0.3) * ringing, 1]]
        elif kind == "inverse response":
            numerator = [-pace * random.uniform(0.05, 0.4), 1]
        elif kind == "unstable":
            factors, gain = [[pace + 6 * delay, -1], [0.2 * minor[0], 1]], 2.0
        noise = 10 ** random.uniform(-3.5, -1.9)
        rig = _rig(numerator, np.polymul(*factors), delay)
        rig = replace(rig, noise=np.array([noise]), step=np.array([noise * random.uniform(0.5, 3)]))
        return Trial(kind, replace(rig, disturbance=10 ** random.uniform(-3, -1.5)), pace, gain)

    def log(self, seed: int) -> tuple[Array, Array]:
        """500 to 2,000 samples, with random levels that last a tenth to a half of the time constant."""
        random, state, rows = np.random.default_rng([seed, 7]), np.zeros(len(self.rig.A)), []
        samples, hold = random.choice([500, 1000, 2000]), max(round(self.pace * random.uniform(0.1, 0.5)), 1)
        for level in np.repeat(random.uniform(-0.6, 0.6, samples), hold)[:samples]:
            y = self.rig.sense(state, random)
            rows.append((y, u := np.clip(level - self.rough_gain * y, -1, 1)))
            state = self.rig.advance(state, u, random)
        states, inputs = map(np.array, zip(*rows, strict=True))
        return states, inputs


def _rig(numerator: list[float], denominator: Array, delay: int) -> Rig:
    """In observer form, so that the first state is the output."""
    A, B, C, _ = tf2ss(numerator, denominator)
    A, B, *_ = cont2discrete((A.T, C.T, B.T, np.zeros((1, 1))), 1.0)
    whole = block_diag(A, np.eye(delay + 1, k=1))
    whole[: len(A), len(A)] = B[:, 0]
    return Rig(whole[:-1, :-1], whole[:-1, -1:], np.zeros(1))


def build(trial: Trial, seed: int, format: str = "f32") -> luregen.CompiledController:
    return luregen.from_arrays(
        *trial.log(seed),
        1.0,
        history="auto",
        verify=False,
        operating_point={"states": [0]},
        limits={"states": [[-1.5, 1.5]], "inputs": [[-1, 1]]},
        tracking={"outputs": [1], "range": [[-_MOVE, _MOVE]]},
        code={"format": format},
    )


def judge(trial: Trial, controller: luregen.CompiledController) -> Outcome:
    """The compiled C makes a move, and then meets a load. It must end near its set-point each time."""
    rig, random, state = trial.rig, np.random.default_rng(0), np.zeros(len(trial.rig.A))
    if true_radius(rig, controller._record.controller.layout, controller.K) >= 1:
        return "unstable"
    controller.set_reference([_MOVE])
    outputs = []
    for k in range(2 * _STEPS):
        u, status = controller.step(rig.sense(state, random))
        state = rig.advance(state, u - _LOAD * (k >= _STEPS), random)
        outputs.append(state[0])
        if status & Flag.TRIPPED:
            return "tripped"
    ends = np.reshape(outputs, (2, -1))[:, -_STEPS // 5 :]
    return "held" if np.sqrt(np.mean((ends - _MOVE) ** 2, axis=1)).max() < _NEAR else "slow"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=150)
    parser.add_argument("--first", type=int, default=600_000, help="seed")
    parser.add_argument("--verbose", action="store_true", help="print each rig's outcome")
    given = parser.parse_args()
    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(given.first, given.first + given.rigs):
        trial = Trial.of(seed)
        try:
            outcome, detail = judge(trial, build(trial, seed)), ""
        except luregen.LuregenError as refusal:
            outcome, detail = "refused", str(refusal)
        counts.update([(trial.kind, outcome), ("all", outcome)])
        if given.verbose:
            print(seed, trial.kind, outcome, detail, sep=" | ", flush=True)
    print(f"| rig | {' | '.join(OUTCOMES)} |\n" + "| --- " * (len(OUTCOMES) + 1) + "|")
    for kind in (*KINDS, "all"):
        print(f"| {kind} | {' | '.join(str(counts[kind, outcome]) for outcome in OUTCOMES)} |")


if __name__ == "__main__":
    main()
