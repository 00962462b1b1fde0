"""The checks on this machine that every build, and `luregen verify`, runs on the compiled C."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..emit.record import Record
from ..errors import CheckError
from ..identify.chains import chain
from ..model.disturbances import most_added
from ..model.signals import straight
from ..program.elements import Elements, to_real
from ..program.flags import Flag
from ..program.interpreter import Interpreter
from ..program.port_curves import curve_errors
from ..program.routines import make_routines
from ..synthesis.simulation import ReferenceLoop
from .bits import ADVICE, differing, interpret_all, require_same, run_all
from .host import Library
from .loop import Loops, check_loops
from .vectors import after_taking_over, sequences, within_limits

_SIZE = 300
"""Gives over a thousand steps, which the interpreter runs in a tenth of a second."""
_FLOAT64 = 2.0**-44
"""Of the law's largest terms: the reference's own rounding, with room for 48 of them."""
_FED_FORWARD = {16: 0.02, 32: 1e-4, 64: 1e-4}
"""Of its largest value, by word size. A slow lag in 16 bits stops 20 elements short of its input."""
_PUSH = 1e-4
"""Of a push against friction: far more than a float's rounding, and far less than any mistake."""


@dataclass(frozen=True)
class Evidence:
    compared: int
    """Steps that matched the interpreter bit for bit."""
    worst_errors: tuple[float, ...]
    """For each output, the largest distance seen from the float64 law."""
    loops: Loops


def check_on_host(library: Library) -> Evidence:
    record = library.record
    vectors = sequences(record, _SIZE)
    steps = run_all(library, vectors)
    require_same(steps, interpret_all(record, vectors, steps), vectors, "the compiled C", "its program")
    if not record.program.registers:
        inputs = np.concatenate(vectors)
        fresh = library.step_each(library.instances(len(inputs)), inputs)
        if (differing(library.control(inputs), fresh.outputs) & (fresh.status < Flag.TRIPPED)).any():
            raise CheckError(f"{record.name}_control differs from {record.name}_step.", ADVICE)
    if record.self_test and (step := library.self_test()):
        raise CheckError(f"{record.name}_self_test fails at its step {step}.", ADVICE)
    return Evidence(len(steps.status), _worst_errors(library), check_loops(library))


def _worst_errors(library: Library) -> tuple[float, ...]:
    """Against the reference law, which knows nothing of the Program's operations."""
    record, program = library.record, library.program
    controller, signals = record.controller, record.controller.signals
    model = ReferenceLoop(controller)
    inputs, n = within_limits(record, _SIZE if program.registers else 12 * _SIZE), len(program.states)
    own = references = np.zeros((len(inputs), 0))
    after: dict[str, Array] = {}
    point = np.array([signal.point for signal in signals.inputs])
    if program.registers:
        rows = after_taking_over(program, inputs) if program.references else inputs
        steps, (inputs, own, references, judged, after) = library.run(rows), _own_state(record, rows)
    else:
        steps, judged = library.step_each(library.instances(len(inputs)), inputs), np.full(len(inputs), True)
    real, seen = to_real(inputs, program.states + program.measured), np.zeros(n)
    if not program.registers:  # These readings pass through the exact curves, which the C has as tables.
        real[:, :n], tables = straight(signals.states, real[:, :n]), curve_errors(signals, program)
        seen[:] = [tables.get(("in", k), (1, 0))[1] for k in range(n)]
    x = np.hstack([real[:, :n] - [signal.point for signal in signals.states], own])
    if record.monitor.on_trip != "continue":
        judged &= steps.status < Flag.TRIPPED
    v = real[:, n:] if signals.measured else model.terms(x, np.zeros(len(x)))
    pushes, doubt = _pushes(record, x, references)
    wanted = np.clip(
        model.control(x, v, _fed_forward(record, after, references)) + pushes, model.low, model.high
    )
    given = straight(signals.inputs, to_real(steps.outputs, program.outputs)) - point
    errors = np.maximum(np.abs(given - wanted) - doubt, 0)
    sizes = np.abs(controller.K) @ [max(-s.low, s.high) for s in signals.x] + np.abs(point)
    own_error = _FLOAT64 * (sizes + np.abs(controller.M) @ np.abs(v[:, : controller.M.shape[1]]).max(axis=0))
    worst = errors[judged].max(axis=0, initial=0.0)
    own_error += np.abs(controller.K[:, :n]) @ seen
    if not (worst <= np.array(record.certificate.output_error) + own_error).all():
        raise CheckError(
            f"the compiled C is {worst.max():.3g} from the law, which is beyond output_error.", ADVICE
        )
    return tuple(worst.tolist())


def _fed_forward(record: Record, after: dict[str, Array], references: Array) -> Array | float:
    """What the law added for the measured disturbances, which must be near what float64 gives."""
    controller, tracking = record.controller, record.controller.tracking
    if not (tracking and tracking.disturbances):
        return 0.0
    added = np.column_stack([after[f"aid{i + 1}"] for i in range(controller.layout.m)])
    wanted = np.zeros_like(added)
    for each in tracking.disturbances:
        d = after[f"known{each.index + 1}"] - controller.signals.disturbances[each.index].point
        wanted += chain(each.effect(d, references), each.pole, each.gains.shape[1] - 1) @ each.gains.T
    allowed = _FED_FORWARD[record.program.format.bits] * most_added(tracking.disturbances)
    if not (np.abs(added - wanted) <= allowed).all():
        raise CheckError("the compiled C does not feed the disturbances forward as designed.", ADVICE)
    return added


def _pushes(record: Record, x: Array, references: Array) -> tuple[Array, Array]:
    """Against friction, by step and input; and how far rounding may take each input's."""
    controller, program = record.controller, record.program
    tracked = x[:, controller.layout.integral]
    pushes, doubt = np.zeros((len(x), len(program.outputs))), np.zeros(len(program.outputs))
    for each in controller.tracking.friction if controller.tracking else ():
        port = program.outputs[each.input]
        pushes[:, each.input] = each.added((references - tracked)[:, each.output])
        doubt[each.input] = _PUSH * abs(each.push) + port.scale * program.format.fixed
    return pushes, doubt


def _own_state(record: Record, inputs: Elements) -> tuple[Elements, Array, Array, Elements, dict[str, Array]]:
    """(the law's readings, the rest of x, the references, whether x is known, each register), by step.

    The registers are read from the interpreter, which has just matched the C bit for bit.
    """
    program, controller = record.program, record.controller
    interpreter, rows, used = Interpreter(make_routines(program, record.monitor)), [], []
    known = np.arange(len(inputs)) > 0
    for step, row in enumerate(inputs.tolist()):
        interpreter.step(row)
        known[step] &= not any(interpreter.given(f"wrapped{angle.state + 1}") for angle in program.angles)
        used.append([interpreter.given(name) for name, _ in program.readings])
        rows.append([float(interpreter.given(register.name)) for register in program.registers])
    names, ports = zip(*((register.name, register.port) for register in program.registers), strict=True)
    after = dict(zip(names, to_real(np.array(rows), ports).T, strict=True))
    layout, signals = controller.layout, controller.signals
    columns = [np.roll(after[f"x{k + 1}"], 1) - signals.x[k].point for k in layout.memory]
    ramps = [after[f"ramp{k + 1}"] - signals.states[state].point for k, state in enumerate(layout.integral)]
    if controller.tracking:
        columns += [
            np.roll(after[f"sum{k + 1}"], 1) + row @ ramps
            for k, row in enumerate(controller.tracking.feedforward)
        ]
    return np.array(used, program.format.dtype), np.column_stack(columns), np.transpose(ramps), known, after
