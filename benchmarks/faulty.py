"""Seeded, simulated linear rigs with one fault that a plain spec doesn't know of, and their logs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, expm, solve_discrete_are
from scipy.signal import lfilter

from luregen.arrays import Array

from .plants import random_plant

FAULTS = ("delay", "lag", "unlogged state", "resonance", "friction", "quantised")


@dataclass(frozen=True)
class Rig:
    """`s+ = A s + B u`, less friction. The sensors see the first elements of s."""

    A: Array
    B: Array
    noise: Array
    """The standard deviation of each sensor."""
    step: Array | None = None
    """Each sensor's quantum."""
    friction: float = 0.0
    """What Coulomb friction takes from the last state, a velocity, in a period."""
    disturbance: float = 0.0
    """The standard deviation of what is added to each input."""

    def sense(self, state: Array, random: np.random.Generator) -> Array:
        y = state[: len(self.noise)] + self.noise * random.standard_normal(len(self.noise))
        return y if self.step is None else np.round(y / self.step) * self.step

    def advance(self, state: Array, u: Array, random: np.random.Generator) -> Array:
        after = self.A @ state + self.B @ (u + self.disturbance * random.standard_normal(len(u)))
        if self.friction:
            after[-1] = np.sign(after[-1]) * max(abs(after[-1]) - self.friction, 0)
        return after


def _sampled(A: Array, B: Array) -> tuple[Array, Array]:
    n, m = B.shape
    step = expm(np.block([[A, B], [np.zeros((m, n + m))]]))
    return step[:n, :n], step[:n, n:]


def _mechanism(random: np.random.Generator, n: int, m: int, stable: bool) -> tuple[Array, Array]:
    """A motor's speed if n is odd, then masses on springs. Unless `stable`, the first mass is inverted."""
    blocks, drives = [[[-random.uniform(0.03, 0.3)]]] * (n % 2), [1.0] * (n % 2)
    for mass in range(n // 2):
        rate = random.uniform(0.1, 0.3) * 2.2**mass
        spring = -rate if stable or mass else rate / 2
        blocks.append([[0, rate], [spring, -2 * random.uniform(0.05, 0.5) * rate]])
        drives += [0.0, 1.0]
    gains = random.uniform(0.1, 0.3, (n, m)) * random.choice([-1, 1], (n, m))
    return _sampled(block_diag(*blocks), np.array(drives)[:, None] * gains)


def _actuator(random: np.random.Generator, fault: str) -> tuple[Array, Array]:
    """Its first state is what reaches the plant."""
    if fault == "delay":
        periods = int(random.integers(1, 4))
        return np.eye(periods, k=1), np.eye(periods)[:, -1:]
    if fault == "lag":
        pole = np.exp(-1 / random.uniform(0.7, 3))
        return np.array([[pole]]), np.array([[1 - pole]])
    rate, damping = random.uniform(0.7, 1.6), random.uniform(0.05, 0.3)
    return _sampled(np.array([[0, rate], [-rate, -2 * damping * rate]]), np.array([[0], [rate]]))


def faulty_rig(seed: int, fault: str, outputs: int, *, stable: bool) -> Rig:
    """Half are mechanisms and half have dense matrices. Four outputs come with two inputs."""
    random = np.random.default_rng([seed, 2])
    n, m = outputs + (fault == "unlogged state"), 1 + (outputs == 4)
    if fault == "friction" or random.random() < 0.5:
        A, B = _mechanism(random, n, m, stable)
    else:
        plant = random_plant(seed, n, m, 0, radius=random.uniform(*((0.7, 0.97) if stable else (0.9, 1.1))))
        A, B = plant.A, plant.B
    if fault in ("delay", "lag", "resonance"):  # The first input has the fault.
        own, drive = _actuator(random, fault)
        A = block_diag(A, own)
        A[:n, n] = B[:, 0]
        B = np.vstack([B * (np.arange(m) > 0), drive * (np.arange(m) == 0)])
    clean = Rig(A, B, np.zeros(outputs))
    sizes = log_of(clean, seed, 300, closed=not stable)[0].std(axis=0)
    rig = replace(
        clean, noise=sizes * 10 ** random.uniform(-3.3, -2), disturbance=10 ** random.uniform(-3, -1.7)
    )
    if fault == "quantised":
        return replace(rig, step=sizes * random.uniform(0.02, 0.15))
    return replace(rig, friction=random.uniform(0.03, 0.15) * abs(B[-1, 0])) if fault == "friction" else rig


def load_of(seed: int, samples: int) -> Array:
    """A drift, a draught or a few steps, of a tenth to the whole of the test signal's size."""
    random = np.random.default_rng([seed, 6])
    kicks, kind = random.standard_normal(samples), random.integers(3)
    load = lfilter([1], [1, -0.97 if kind == 1 else -1], kicks * (kind < 2 or np.arange(samples) % 170 == 99))
    return load / np.abs(load).max() * 10 ** random.uniform(-1, 0)


def log_of(
    rig: Rig, seed: int, samples: int, *, closed: bool, amplitude: float = 1.0, load: Array | None = None
) -> tuple[Array, Array]:
    """(states, inputs), with a uniform test signal that is held for 1 to 4 periods.

    In closed loop, a gentle LQG controller acts on what the sensors see.
    """
    random, (n, m), p = np.random.default_rng([seed, 3]), rig.B.shape, len(rig.noise)
    A, B, C = rig.A, rig.B, np.eye(p, n)
    K, L = np.zeros((m, n)), np.zeros((n, p))
    if closed:
        X = solve_discrete_are(1.03 * A, B, 0.01 * C.T @ C, np.eye(m))
        K = -np.linalg.solve(np.eye(m) + B.T @ X @ B, B.T @ X @ A)
        S = solve_discrete_are(A.T, C.T, B @ B.T + 1e-3 * np.eye(n), np.eye(p))
        L = S @ C.T @ np.linalg.inv(C @ S @ C.T + np.eye(p))
    test_signal = amplitude * np.repeat(random.uniform(-1, 1, (samples, m)), random.integers(1, 5), axis=0)
    state, estimate = np.zeros((2, n))
    states, inputs = np.empty((samples, p)), np.empty((samples, m))
    for k in range(samples):
        states[k] = rig.sense(state, random)
        estimate = estimate + L @ (states[k] - estimate[:p])
        inputs[k] = K @ estimate + test_signal[k]
        applied = inputs[k] if load is None else inputs[k] + load[k]
        state, estimate = rig.advance(state, applied, random), A @ estimate + B @ inputs[k]
    return states, inputs
