"""How a law behaves on one linear plant: margins, noise, and responses. Floats only."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..model.layout import Layout
from ..model.linear import GOOD_MARGIN, LinearPlant, open_loop
from ..model.prediction import LOAD
from ..riccati import covariance, spectral_radius

Spectrum = NDArray[np.complexfloating[Any, Any]]
"""One matrix a frequency."""

ANGLES = np.concatenate([np.geomspace(2e-5, 0.3, 130, endpoint=False), np.linspace(0.3, np.pi, 110)])
"""Radians a period. Steps of 8 % or less find the peak of any loop that has a usable margin."""
SETTLED = 0.05
_DENSE = 64
"""A response has every step up to twice this, and from there this many for each doubling of the time."""
_DOUBLINGS = 18
"""To 16 million periods."""
_BORNE = 0.95
"""Of the small-gain limit for a period of delay."""
_WIDEST_MARGIN = 100.0
_COPIES = 1e-9
"""Of their variance. Logged states that differ by less move as one, but for rounding."""


def resolvent(A: Array, B: Array, radius: float = 1.0, angles: Array = ANGLES) -> Spectrum:
    """`inv(zI - A) B`, round the circle of that radius."""
    points = radius * np.exp(1j * angles)
    return np.asarray(np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None].astype(complex)))


def peak(spectrum: Spectrum) -> float:
    """The largest singular value at any frequency."""
    if min(spectrum.shape[1:]) == 1:
        return float(np.linalg.norm(spectrum, axis=(1, 2)).max())
    return float(np.sqrt(extreme_eigenvalues(spectrum.conj().mT @ spectrum)[1].max()))


def extreme_eigenvalues(hermitian: Spectrum) -> tuple[Array, Array]:
    """The least and the largest of each matrix. At a size of 2, a formula is quicker than LAPACK."""
    if hermitian.shape[-1] != 2:
        values = np.asarray(np.linalg.eigvalsh(hermitian), np.float64)
        return values[..., 0], values[..., -1]
    a, d = hermitian[..., 0, 0].real, hermitian[..., 1, 1].real
    radius = np.hypot((a - d) / 2, np.abs(hermitian[..., 1, 0]))
    return (a + d) / 2 - radius, (a + d) / 2 + radius


@dataclass(frozen=True)
class RestNoise:
    """Two covariances, on the logged states."""

    innovations: Array
    """All that the fit leaves unexplained. It passes through the plant's dynamics."""
    sensors: Array
    """The part of that which is white noise on the readings. Effort spent on the rest is no chatter."""
    has_friction: bool = False
    on_inputs: Array | float = 1.0
    """What the inverse of each input's curve multiplies its noise by, where that is most."""


def sensor_noise(plant: LinearPlant, innovations: Array) -> Array:
    """The variance of white noise on each reading: the floor of the spectrum, above the plant's band."""
    p, angles = len(innovations), np.linspace(np.pi / 4, np.pi, 3 * 8)
    shaping = resolvent(plant.A, np.eye(len(plant.A), p), angles=angles)[:, :p]
    spectrum = np.einsum("wij,jk,wik->wi", shaping, innovations, shaping.conj()).real
    return np.asarray(spectrum.reshape(3, 8, p).mean(axis=1).min(axis=0))  # A resonance may fill one band.


class Testbed:
    """A plant beside a controller's memory and integrators. All that doesn't depend on the gains is kept."""

    def __init__(self, plant: LinearPlant, layout: Layout, noise: RestNoise, input_spans: Array) -> None:
        self.plant, self.layout, self.noise, self.input_spans = plant, layout, noise, input_spans
        idle = open_loop(plant, layout, np.zeros((layout.m, layout.n)), np.zeros((layout.m, layout.channels)))
        self.size = len(plant.A)
        self.from_x = np.eye(len(idle.A))[:, [*range(layout.measured), *range(self.size, len(idle.A))]]
        """Places x within the loop's state."""
        self.to_plant = idle.B * (np.arange(len(idle.A)) < self.size)[:, None]
        """A load at the input goes to the plant, and not to the controller's memory."""
        self.spectrum = resolvent(idle.A, np.hstack([idle.B, self.to_plant]))


class Response:
    def __init__(self, bench: Testbed, K: Array, M: Array) -> None:
        self.bench, self.layout = bench, bench.layout
        loop = open_loop(bench.plant, bench.layout, K, M)
        self.A, self.B, self.K = loop.closed, loop.B, loop.K
        self.radius = float(spectral_radius(self.A))

    @cached_property
    def _complementary(self) -> Spectrum:
        """From a disturbance at the plant's inputs to the law's answer, each scaled by its span."""
        m, spans = self.layout.m, self.bench.input_spans
        gains = self.K @ self.bench.spectrum
        return np.asarray(
            np.linalg.solve(np.eye(m) - gains[..., :m], gains[..., m:]) * spans / spans[:, None]
        )

    @cached_property
    def disk_margin(self) -> float:
        """1 / |S - I/2|: the inputs' gains may be anywhere in a disk from (2 - a)/(2 + a) to its inverse."""
        return 1 / peak(self._complementary + np.eye(self.layout.m) / 2) if self.radius < 1 else 0.0

    @cached_property
    def kept_margin(self) -> float:
        """The disk margin, or less where a period of delay weighs more. GOOD_MARGIN bears one period.

        Firmware is often later than its log was, and a fit is least sure of a plant at its fastest.
        """
        late = peak(self._complementary * np.abs(np.exp(1j * ANGLES) - 1)[:, None, None])
        return min(self.disk_margin, _BORNE * GOOD_MARGIN / (late + 1e-300))

    def classical_margins(self) -> tuple[float, float]:
        """(gain, phase in degrees), one input at a time."""
        gain, phase = _WIDEST_MARGIN, 180.0
        for loop in self.loops:
            real = [*_crossings(loop, loop.imag).real, loop[-1].real]
            gain = min([gain, *(max(-value, -1 / value) for value in real if value < 0)])
            phase = min([phase, *np.degrees(np.abs(np.angle(-_crossings(loop, np.abs(loop) - 1))))])
        return float(gain), float(phase)

    def delay_margin(self) -> float | None:
        """Periods, at one input at a time. None where no loop's gain reaches 1."""
        delays = []
        for loop in self.loops:
            height = np.abs(loop) - 1
            lags = np.angle(-_crossings(loop, height)) % (2 * np.pi)
            delays += [*lags / _crossings(ANGLES + 0j, height).real]
            delays += [1.0] * bool(height[-1] >= 0)  # At half the sampling rate, one period turns the sign.
        return float(min(delays)) if delays else None

    @property
    def loops(self) -> Spectrum:
        """(inputs, frequencies): the loop broken at each input, with the others closed."""
        T = np.diagonal(self._complementary, axis1=1, axis2=2).T
        return np.asarray(-T / (1 + T))

    @cached_property
    def covariance(self) -> Array:
        """Of the loop's state at rest, with the logged states as their sensors show them."""
        entry = np.eye(len(self.A), self.layout.measured)
        return covariance(self.A, entry @ self.bench.noise.innovations @ entry.T)

    @property
    def output_noise(self) -> Array:
        return np.asarray(np.sqrt(np.abs(np.diag(self.covariance)[: self.layout.measured])))

    @cached_property
    def input_noise(self) -> Array:
        """What the sensors' noise alone causes."""
        p, sensors = self.layout.measured, self.bench.noise.sensors
        entry = np.eye(len(self.A), p)
        sensed = self.A[:, :p] - np.eye(len(self.A), self.bench.size) @ self.bench.plant.A[:, :p]
        seen = covariance(self.A, sensed @ sensors @ sensed.T) + entry @ sensors @ entry.T
        return np.asarray(np.sqrt(np.abs(np.diag(self.K @ seen @ self.K.T))) * self.bench.noise.on_inputs)

    @cached_property
    def _powers(self) -> list[Array]:
        """A, A^2, A^4, ...: until the slowest mode has fallen to a thousandth or so."""
        steps = 9 / -math.log(max(self.radius, 0.1)) + len(self.A)
        powers = [self.A]
        while 2 ** len(powers) < min(steps, _DENSE << _DOUBLINGS):
            powers.append(powers[-1] @ powers[-1])
        return powers

    @cached_property
    def times(self) -> Array:
        """The step of each sample of a response, and then its end."""
        counts = [2**k for k in range(len(self._powers))]
        blocks = [np.arange(count, 2 * count, max(count // _DENSE, 1)) for count in counts]
        return np.concatenate([[0], *blocks, [2 * counts[-1]]], dtype=np.float64)

    def free(self, start: Array) -> Array:
        """(samples, state, columns of `start`), at `times`."""
        size, even = len(self.A), start.T[None]
        samples = [even]
        for power in self._powers:
            samples.append((even.reshape(-1, size) @ power.T).reshape(even.shape))
            even = np.concatenate([even, samples[-1]])[:: 1 if len(even) < _DENSE else 2]
        return np.concatenate(samples).mT

    def summed(self, errors: Array) -> Array:
        """Of their sizes, over the last two axes: the samples, and the outputs."""
        return np.asarray(np.abs(errors).sum(axis=-1) @ np.diff(self.times))

    def settling_steps(self, errors: Array) -> int:
        """For (samples, outputs), as shares of the step."""
        unsettled = np.flatnonzero((np.abs(errors) > SETTLED).any(axis=1))
        return int(self.times[unsettled[-1] + 1]) if len(unsettled) else 0

    def recovery_steps(self, errors: Array) -> int:
        """Until they have fallen to a twentieth of their peak."""
        return self.settling_steps(errors / (np.abs(errors).max() + 1e-300))

    def load_figures(self, state: int) -> tuple[float, float, int]:
        """(peak, sum, steps to fade) of its error, after a load of LOAD on the input that moves it most."""
        errors = self.approach(LOAD * self.bench.to_plant * self.bench.input_spans)[:, state]
        errors = errors[:, [np.abs(errors).max(axis=0).argmax()]]
        return float(np.abs(errors).max()), float(self.summed(errors)), self.recovery_steps(errors)

    def approach(self, drive: Array) -> Array:
        """From rest, under constant `drive` on the next state: the state less its final value."""
        return self.free(np.asarray(np.linalg.solve(self.A - np.eye(len(self.A)), drive)))

    def set_point_drive(self, feedforward: Array) -> Array:
        """One column an output. The loop's integrators here are the sums, without their feedforward."""
        entry = self.bench.from_x @ self.layout.from_reference
        return np.asarray(entry + self.B @ self.K @ entry @ feedforward)

    def offsets(self) -> Array:
        """One column a logged state: it is one unit off, and the others are at rest.

        All that isn't logged is as it most likely is, where loads and noise have led there. A past that the
        plant can't have had, such as a speed with no travel, would make a fit with lags jump.
        """
        p, push = self.layout.measured, LOAD * self.bench.to_plant * self.bench.input_spans
        if len(self.A) == p:
            return np.eye(p)
        spread = self.covariance + covariance(self.A, push @ push.T)
        sizes = np.sqrt(np.abs(np.diag(spread)[:p])) + 1e-150
        correlation = spread[:p, :p] / sizes / sizes[:, None]
        hidden = spread[p:, :p] / sizes @ np.linalg.pinv(correlation, _COPIES, hermitian=True) / sizes
        return np.vstack([np.eye(p), hidden])


def _crossings(values: Spectrum, height: Array) -> Spectrum:
    """`values`, where `height` passes through zero."""
    at = np.flatnonzero(height[:-1] * height[1:] < 0)
    share = height[at] / (height[at] - height[at + 1])
    return np.asarray(values[at] + share * (values[at + 1] - values[at]))
