"""Close the loop around the compiled C, beside the float64 reference, on the centre of the plant set."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, repeat

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..emit.record import Record
from ..errors import CheckError
from ..model.signals import as_logged, straight
from ..program.elements import Elements, to_elements, to_levels, to_real
from ..program.flags import Flag
from ..program.interpreter import Interpreter
from ..program.routines import make_routines
from ..program.rows import make_rows
from ..synthesis.feedforward import Follower, paths
from ..synthesis.settling import settle
from ..synthesis.simulation import ReferenceLoop
from ..synthesis.tracking_loop import Moves, TrackingLoop
from ..synthesis.windows import trial_moves
from .bits import ADVICE
from .host import Library
from .vectors import logged_values

_RUNS, _MAX_STEPS = 12, 1200
"""The steps are enough for V to fall by e**10 at any decay up to 0.99."""
_RESCALINGS = 3
"""x is not proportional to y where it remembers f, so a start near the edge is found by iterating."""
_NEAR = 0.005
"""Of an output's span: the C must end this near its set-point, or within its certified ball."""
_INSIDE = 0.999
"""Of the way to a limit. No format rounds a reading by as much as the rest."""
_RAMP_STEPS = 60
"""Enough for a wrong gain to show, in a hundredth of a second."""
_WHILE_CLAMPED = 1e-3
"""Of a state's span. Nothing bounds the gap while a clamp opens the loop. This is 8,000 roundings of f32."""


@dataclass(frozen=True)
class Loops:
    """Deviations from the operating point, indexed [step, run, element]. No noise is simulated."""

    gap: float
    """The largest distance between the two loops, as a share of a logged state's span."""
    states: Array
    inputs: Array
    status: Elements
    levels: Array
    """V as the monitor computed it, in the units of x'Px. NaN while the history fills."""
    reference_states: Array
    reference_inputs: Array


def check_loops(library: Library) -> Loops:
    """Raises CheckError if the C strays from its certificate or its reference, or raises a false alarm."""
    with np.errstate(all="ignore"):
        loops, alarms = (_track if library.record.controller.tracking else _regulate)(library)
    if flags := int(np.bitwise_or.reduce(alarms, initial=0)):
        raise CheckError(f"in closed loop, the compiled C raised a false alarm (status {flags}).", ADVICE)
    return loops


def _beside(
    library: Library,
    model: ReferenceLoop,
    reference: Iterable[tuple[Array, Array]],
    x: Array,
    edges: Array,
    loads: Iterable[Array | float],
    set_points: Sequence[Elements] = (),
) -> list[Elements]:
    """The arrays of `Loops`: the C closes its own loop from x, for as long as the reference's (x, u) go.

    `set_points` are for the first steps. Where the C pushes against friction, the plant has as much of it.
    """
    program, instances, rows = library.program, library.instances(len(x)), []
    point = np.array([signal.point for signal in model.controller.signals.inputs])
    tracking, friction = model.controller.tracking, np.zeros(model.m)
    for each in tracking.friction if tracking else ():
        friction[each.input] = abs(each.push)
    for step, (ideal, load) in enumerate(zip(reference, loads, strict=False)):
        given = to_elements(logged_values(model, x, edges), program.inputs, program.format)
        if step < len(set_points):
            given = make_rows(program, given, set_points[step])
        steps = library.step_each(instances, given)
        u = straight(model.controller.signals.inputs, to_real(steps.outputs, program.outputs)) - point
        rows.append((x, u, steps.status, to_levels(steps.levels, program), *ideal))
        x = model.advance(x, np.clip(ideal[1], u - friction, u + friction), edges) + load
    return [np.array(part) for part in zip(*rows, strict=True)]


def _gaps(model: ReferenceLoop, states: Array, reference: Array) -> Array:
    spans = np.ptp(model.state_limits, axis=0)
    return np.asarray(np.fmin(np.abs(states - reference)[..., : len(spans)] / spans, 1))


def _regulate(library: Library) -> tuple[Loops, Elements]:
    """From near the region's edge, V must fall as certified in both loops. With the statuses inside it."""
    controller, certificate = library.record.controller, library.record.certificate
    model, rho, radius = ReferenceLoop(controller), math.sqrt(controller.decay), math.sqrt(certificate.level)
    x, edges = model.shell(_RUNS, 0.95 * radius)
    for _ in range(_RESCALINGS + 1 if controller.layout.has_state else 0):
        x = model.at_start(
            x[:, : controller.layout.measured] * (0.9 * radius / model.size(x))[:, None], edges=edges
        )
    start, reference = x, []
    for _ in range(int(np.clip(-10 / math.log(controller.decay), 30, _MAX_STEPS))):
        reference.append((x, u := model.control(x, model.terms(x, edges))))
        x = model.advance(x, u, edges)
    own, _, status, _, ideal, _ = parts = _beside(library, model, reference, start, edges, repeat(0.0))
    for who, size in (("the compiled C", model.size(own)), ("the reference simulation", model.size(ideal))):
        if controller.continuous:
            if not (size[-1] < np.maximum(size[0], 2 * certificate.slack / (1 - rho))).all():
                raise CheckError(
                    f"{who} diverges with its output held for {controller.period:g} s.", "shorten log.period."
                )
        elif not (
            (size[1:] <= rho * size[:-1] + certificate.slack + 1e-9 * radius) | (size[:-1] > radius)
        ).all():
            raise CheckError(f"in closed loop with {who}, V does not fall as the certificate says.", ADVICE)
    loops = Loops(float(_gaps(model, own, ideal).max()), *parts)
    return loops, status[np.logical_and.accumulate(model.size(own) <= radius)]


def _track(library: Library) -> tuple[Loops, Elements]:
    """Starts, moves and loads. With the statuses while the states keep their limits, less clamping."""
    record, program, fmt = library.record, library.program, library.program.format
    model, signals = TrackingLoop(record.controller), record.controller.signals
    moves, tracked = trial_moves(model), model.tracked
    spans, edges = np.ptp(model.state_limits, axis=0), np.zeros(len(moves.start))
    ideal, ideal_inputs, settled = settle(model, moves)
    reference = zip(ideal, ideal_inputs, strict=True)
    outputs, ends = (
        [signals.states[k] for k in tracked],
        [[port.low, port.high] for port in program.references],
    )
    wanted = np.clip(
        moves.target + [state.point for state in outputs], *to_real(np.array(ends).T, program.references)
    )
    targets = to_elements(as_logged(outputs, wanted), program.references, fmt)
    start, loads = model.rest(moves.start)[0], model.load_effects(moves.load)
    own, _, status, _, ideal, _ = parts = _beside(library, model, reference, start, edges, loads, [targets])
    near = np.clip(record.certificate.ball, _NEAR * spans, 4 * _NEAR * spans)[tracked]
    arrived = (np.abs(own[-1][:, tracked] - moves.target) <= near).all(axis=1)
    # Beyond its limits, the C has other rules. A plant that both loops lose magnifies any difference.
    inside = [_is_inside(model, x) for x in (own, ideal)]
    for angle in program.angles:  # Half a turn from its set-point, the C goes on the other way round.
        errors = np.abs(ideal[..., angle.state] - moves.target[:, angle.reference])
        inside[1] &= errors < 0.99 * angle.half_turn * program.states[angle.state].scale
    within = np.logical_and.accumulate(inside[0] & inside[1])
    if (settled & inside[1].all(axis=0) & ~arrived).any():
        raise CheckError("in closed loop, the compiled C does not reach its set-point.", ADVICE)
    gaps = _gaps(model, own, ideal)[within & arrived].max(axis=0, initial=0.0)
    gaps = np.maximum(gaps, _follow(library, model))
    for state, gap, allowed in zip(signals.states, gaps, _allowed_gaps(record, spans), strict=True):
        if not gap <= allowed:
            raise CheckError(
                f"in closed loop, the compiled C strays from the float64 reference by {100 * gap:.3g} % of "
                f"the range of '{state.name}', and rounding explains only {100 * allowed:.2g} %.",
                ADVICE,
            )
    loops = Loops(float(gaps.max()), *(part[:, settled] for part in parts))
    return loops, status[within & settled] & ~np.uint32(Flag.CLAMPED)


def _is_inside(model: ReferenceLoop, x: Array) -> NDArray[np.bool_]:
    """By step and run: whether the states and terms of `in` are within their limits."""
    signals, rows = model.controller.signals, x.reshape(-1, model.n)
    low, high = np.array([(signal.low, signal.high) for signal in signals.states + signals.measured]).T
    values = logged_values(model, rows, np.zeros(len(rows)))[:, : len(low)]
    return np.asarray((np.abs(2 * values - low - high) < _INSIDE * (high - low)).all(axis=1)).reshape(
        x.shape[:2]
    )


def _follow(library: Library, model: TrackingLoop) -> Array:
    """The gap in each logged state, while a ramp is given a step at a time and fed forward."""
    program, controller = library.program, model.controller
    if not (moving := controller.tracking and controller.tracking.moving):
        return np.zeros(len(program.states))
    outputs = [controller.signals.states[k] for k in model.tracked]
    points, fmt = [output.point for output in outputs], program.format
    ramps = paths(model, np.array([moving.top_speed]) / 4, _RAMP_STEPS)[:, 0, ::2] + points
    given = to_elements(as_logged(outputs, ramps), program.references, fmt)
    # A set-point's rounding decides when it counts as smooth, so both loops get the one that the C holds.
    interpreter, held = Interpreter(make_routines(program, library.record.monitor)), []
    for row in make_rows(
        program, np.zeros((given.size // len(points), len(program.inputs))), given.reshape(-1, len(points))
    ):
        interpreter.command(row.tolist())
        held.append([interpreter.given(f"target{k + 1}") for k in range(len(points))])
    path = to_real(np.reshape(held, given.shape), program.references) - points
    moves = Moves(path[0], path[-1], np.zeros((len(path[0]), model.m)))
    run = islice(model.run(moves, follower=Follower.of(moving, path)), 2 * _RAMP_STEPS)
    reference, set_points = ((now.x.copy(), now.u) for now in run), [*given, *[given[-1]] * _RAMP_STEPS]
    start, edges = model.rest(path[0])[0], np.zeros(len(path[0]))
    own, *_, ideal, _ = _beside(library, model, reference, start, edges, repeat(0.0), set_points)
    within = np.logical_and.accumulate(_is_inside(model, ideal))
    return np.asarray(_gaps(model, own, ideal)[within].max(axis=0, initial=0.0))


def _allowed_gaps(record: Record, spans: Array) -> Array:
    """Only rounding parts the two loops, so while neither clamps they stay within its share of the ball:
    docs/proofs.md, (22). A ramp in floats also rounds each of its steps, and so runs a little fast or slow.
    """
    certificate, program, tracking = record.certificate, record.program, record.controller.tracking
    assert tracking is not None
    ball = np.array(certificate.ball) * certificate.slack_parts["rounding"] / certificate.slack
    ends = np.array([max(-port.low, port.high) for port in program.states], program.format.dtype)
    roundings = np.spacing(ends)[list(record.controller.layout.integral)]
    drift = 0 if program.format.fixed else max(roundings / tracking.rate)
    for each in tracking.friction:  # Its terms in the sum act as an error of that size in the reference.
        state = record.controller.layout.integral[each.output]
        drift += 2 * (each.band + each.creep * each.width) / spans[state]
    return np.asarray(ball / spans + drift + _WHILE_CLAMPED)
