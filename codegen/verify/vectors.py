"""Input sequences that reach every branch and lean on every constant of a controller."""

import math
from itertools import islice

import numpy as np
from numpy.random import Generator

from ..arrays import Array
from ..emit.record import Record
from ..model.signals import as_logged
from ..program.decrease_test import DecreaseTest
from ..program.dwell_test import DwellTest
from ..program.elements import Elements, to_elements
from ..program.operations import Curve
from ..program.program import Port, Program
from ..program.rows import Command, make_rows
from ..program.runaway_test import RunawayTest
from ..program.settling_test import STRIKES
from ..spec.formats import Format
from ..synthesis.feedforward import paths
from ..synthesis.simulation import ReferenceLoop
from ..synthesis.tracking_loop import Moves, TrackingLoop


def logged_values(model: ReferenceLoop, x: Array, edges: Array) -> Array:
    """What firmware would pass in at those deviations, in the log's units."""
    signals = model.controller.signals
    states = as_logged(
        signals.states, x[:, : len(signals.states)] + [signal.point for signal in signals.states]
    )
    terms = [model.terms(x, edges)[:, : len(signals.measured)]] if signals.measured else []
    return np.column_stack([states, *terms, *(np.full(len(x), each.point) for each in signals.disturbances)])


def within_limits(record: Record, count: int) -> Elements:
    """Points all over the limits: a third near rest, and a third swept along each axis."""
    signals, random = record.controller.signals, np.random.default_rng(1)
    low, high, point = np.array([[s.low, s.high, s.point] for s in signals.sensed]).T
    values = random.uniform(low, high, (count, len(low)))
    values[::3] = point + (values[::3] - point) * 10 ** random.uniform(-3, 0, (len(values[::3]), 1))
    values[1::3] = np.where(np.eye(len(low))[np.arange(len(values[1::3])) % len(low)], values[1::3], point)
    return to_elements(values, record.program.inputs, record.program.format)


def sequences(record: Record, size: int) -> list[Elements]:
    """About 4 * size steps in all. Each sequence is for a fresh instance."""
    program, fmt, random = record.program, record.program.format, np.random.default_rng(2)
    pieces = sum(len(op.pieces) for op in program.operations if isinstance(op, Curve))
    model, test = ReferenceLoop(record.controller), record.monitor.test
    rest = to_elements(logged_values(model, np.zeros((1, model.n)), np.zeros(1)), program.inputs, fmt)
    patterns = _any_bits(fmt, (size // 4, rest.shape[1]), random)
    faults = [_one_at_a_time(rest, index, _edges(port, fmt)) for index, port in enumerate(program.inputs)]
    corners = _corners(program.inputs, fmt, size // 4, random)
    # A trip must come after exactly `persistence` flagged steps, and stay.
    repeats = [1 + record.monitor.warm_up, min(record.monitor.persistence, size), 2]
    trip = np.repeat(np.vstack([rest, faults[0][:1], rest]), repeats, axis=0)
    common = [within_limits(record, size + size * pieces // 40), patterns, corners, *faults, trip]
    if isinstance(test, DecreaseTest):
        return [*_about_thresholds(record, test, size, random), *common]
    return [*_with_commands(record, test, size, random), *(make_rows(program, inputs) for inputs in common)]


def _about_thresholds(record: Record, test: DecreaseTest, size: int, random: Generator) -> list[Elements]:
    """V falls, as in a healthy loop. Then it lands either side of the two thresholds, ever closer."""
    program, model = record.program, ReferenceLoop(record.controller)
    edge = math.sqrt(test.threshold) * program.root_scale
    factor, slack = math.sqrt(test.real_contraction(program.format)), test.real_slack(program)
    healthy = edge * 0.98 * (factor * 0.9) ** (np.arange(size // 2) % 8)
    near = 1 + random.choice([-1, 1], size) * 10 ** random.uniform(-6, -1, size)
    start = edge * random.random(size) ** 3
    probing = np.column_stack(
        [start, np.where(np.arange(size) % 4, factor * start + slack, edge) * near]
    ).ravel()
    runs = []
    for radii, length in ((healthy, 8), (probing, 16)):
        values = logged_values(model, *model.shell(len(radii), radii.astype(np.float64)))
        runs += np.split(
            to_elements(values, program.inputs, program.format), range(length, len(values), length)
        )
    return runs


def _with_commands(
    record: Record, test: RunawayTest | DwellTest, size: int, random: Generator
) -> list[Elements]:
    """A healthy move; take-overs and set-points, sound and not; wild readings; a stuck output; a
    swing that never dies; and set-points that move.
    """
    program, fmt, tracking = record.program, record.program.format, record.controller.tracking
    assert tracking is not None
    loop, count = TrackingLoop(record.controller), size // 2
    tracked = [record.controller.signals.states[k] for k in loop.tracked]
    points = np.array([state.point for state in tracked])
    high = to_elements(as_logged(tracked, np.array([tracking.high])), program.references, fmt)
    move = Moves(np.zeros((1, len(points))), np.array([tracking.high]) - points, np.zeros((1, loop.m)))
    x = np.vstack([instant.x for instant in islice(loop.run(move), count)])
    healthy = to_elements(logged_values(loop, x, np.zeros(count)), program.inputs, fmt)
    ports = (program.references, program.outputs)
    sound = [within_limits(record, count), *(_between(group, fmt, count, random) for group in ports)]
    odd = [_corners(group, fmt, count, random) for group in (program.inputs, *ports)]
    anything = [_any_bits(fmt, (count, len(group)), random) for group in (program.inputs, *ports)]
    commanded = [make_rows(program, *parts) for parts in (sound, [sound[0], *odd[1:]], odd, anything)]
    for rows in commanded:
        rows[:, -1] = random.choice([*range(2 * Command.SET_APPLIED), *[Command.NONE] * 6], count)
    longest, far = 4 * size, _corners(program.inputs, fmt, 64, random, within=True)
    wait = 2 * test.grace + test.window if isinstance(test, RunawayTest) else test.dwell + 4
    stuck = far[:1].repeat(min(wait, longest), axis=0)
    swing = np.resize(far.repeat(3, axis=0), (min((STRIKES + 1) * test.window + 2, longest), len(far.T)))
    spiked = healthy.copy()
    spiked[::8], spiked[4::16] = sound[0][::8], odd[0][4::16]
    followed = []
    if tracking.moving:
        speeds = np.outer([0.1, 1.5], tracking.moving.top_speed)
        path = np.moveaxis(paths(loop, speeds, count // 4)[:, [0, 1], [1, 0]], 0, 1).reshape(-1, len(points))
        x = loop.rest(path)[0]
        readings = to_elements(logged_values(loop, x, np.zeros(len(x))), program.inputs, fmt)
        followed = np.split(make_rows(program, readings, readings[:, loop.tracked]), 2)
    return [
        *followed,
        *(make_rows(program, inputs, high) for inputs in (healthy, spiked)),
        *commanded,
        *(after_taking_over(program, np.vstack([healthy[:1], inputs])) for inputs in (stuck, swing)),
    ]


def after_taking_over(program: Program, inputs: Elements) -> Elements:
    """Rows that take over at the first. That ends the start, in which each jump would seed x again."""
    rows, resting = make_rows(program, inputs), np.array([clamp.fallback for clamp in program.clamps])
    rows[:1] = make_rows(program, inputs[:1], applied=resting)
    return rows


def _any_bits(fmt: Format, shape: tuple[int, int], random: Generator) -> Elements:
    return np.frombuffer(random.bytes(shape[0] * shape[1] * fmt.bits // 8), fmt.dtype).reshape(shape)


def _between(ports: tuple[Port, ...], fmt: Format, count: int, random: Generator) -> Elements:
    low, high = np.array([[port.low, port.high] for port in ports], np.float64).T
    return random.uniform(low, high, (count, len(ports))).astype(fmt.dtype)


def _corners(
    ports: tuple[Port, ...], fmt: Format, count: int, random: Generator, *, within: bool = False
) -> Elements:
    choices = [np.array([port.low, port.high], fmt.dtype) if within else _edges(port, fmt) for port in ports]
    return np.column_stack([random.choice(values, count) for values in choices])


def _edges(port: Port, fmt: Format) -> Elements:
    """The ends of the type, and each limit with its neighbours."""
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
