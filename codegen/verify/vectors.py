"""Input sequences that reach every branch and lean on every constant of a controller."""

import math

import numpy as np

from ..arrays import Array
from ..emit.record import Record
from ..program.elements import Elements, to_elements
from ..program.operations import Curve
from ..synthesis.simulation import ReferenceLoop


def logged_values(model: ReferenceLoop, x: Array, edges: Array) -> Array:
    """What firmware would pass in at those deviations, in the log's units."""
    signals = model.controller.signals
    states = x[:, : len(signals.states)] + [signal.point for signal in signals.states]
    return (
        np.hstack([states, model.terms(x, edges)[:, : len(signals.measured)]]) if signals.measured else states
    )


def within_limits(record: Record, count: int) -> Elements:
    """Points all over the limits: a third near rest, and a third swept along each axis."""
    signals, random = record.controller.signals, np.random.default_rng(1)
    low, high, point = np.array([[s.low, s.high, s.point] for s in signals.states + signals.measured]).T
    values = random.uniform(low, high, (count, len(low)))
    values[::3] = point + (values[::3] - point) * 10 ** random.uniform(-3, 0, (len(values[::3]), 1))
    values[1::3] = np.where(np.eye(len(low))[np.arange(len(values[1::3])) % len(low)], values[1::3], point)
    return to_elements(values, record.program.inputs, record.program.format)


def sequences(record: Record, size: int) -> list[Elements]:
    """About 4 * size steps in all. Each sequence is for a fresh instance."""
    program, fmt, random = record.program, record.program.format, np.random.default_rng(2)
    model, edge = (
        ReferenceLoop(record.controller),
        math.sqrt(record.monitor.test.threshold) * program.root_scale,
    )
    contraction = math.sqrt(record.monitor.test.real_contraction(fmt))
    slack = math.sqrt(record.monitor.test.base) * program.root_scale
    pieces = sum(len(op.pieces) for op in program.operations if isinstance(op, Curve))

    # V falls, as in a healthy loop. Then it lands either side of the two thresholds, ever closer.
    healthy = edge * 0.98 * (contraction * 0.9) ** (np.arange(size // 2) % 8)
    near = 1 + random.choice([-1, 1], size) * 10 ** random.uniform(-6, -1, size)
    start = edge * random.random(size) ** 3
    probing = np.column_stack(
        [start, np.where(np.arange(size) % 4, contraction * start + slack, edge) * near]
    ).ravel()
    found = []
    for radii, length in ((healthy, 8), (probing, 16)):
        values = to_elements(
            logged_values(model, *model.shell(len(radii), radii.astype(np.float64))), program.inputs, fmt
        )
        found += np.split(values, range(length, len(values), length))

    rest = to_elements(logged_values(model, np.zeros((1, model.n)), np.zeros(1)), program.inputs, fmt)
    patterns = np.frombuffer(random.bytes(size // 4 * rest.nbytes), fmt.dtype).reshape(size // 4, -1)
    faults = [_one_at_a_time(rest, index, _edges(record, index)) for index in range(rest.shape[1])]
    corners = np.column_stack(
        [random.choice(_edges(record, index), size // 4) for index in range(rest.shape[1])]
    )
    # A trip must come after exactly `persistence` flagged steps, and stay.
    trip = np.repeat(
        np.vstack([rest, faults[0][:1], rest]),
        [1 + record.monitor.warm_up, min(record.monitor.persistence, size), 2],
        axis=0,
    )
    return [*found, within_limits(record, size + size * pieces // 40), patterns, corners, *faults, trip]


def _edges(record: Record, index: int) -> Elements:
    """The ends of the type, and each limit with its neighbours."""
    fmt, port = record.program.format, record.program.inputs[index]
    if fmt.fixed:
        ends = np.iinfo(fmt.dtype)
        return np.array([ends.max, ends.min, port.low - 1, port.low, port.high, port.high + 1], fmt.dtype)
    limits, largest = np.array([port.low, port.high], fmt.dtype), np.finfo(fmt.dtype).max
    beyond = np.nextafter(limits, np.array([-np.inf, np.inf], fmt.dtype))
    return np.array([largest, -largest, np.nan, np.inf, -np.inf, *limits, *beyond], fmt.dtype)


def _one_at_a_time(rest: Elements, index: int, values: Elements) -> Elements:
    rows = np.repeat(rest, len(values), axis=0)
    rows[:, index] = values
    return rows
