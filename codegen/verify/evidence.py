"""The checks on this machine that every build, and `luregen verify`, runs on the compiled C."""

from dataclasses import dataclass

import numpy as np

from ..errors import CheckError
from ..program.elements import to_real
from ..program.flags import Flag
from ..synthesis.simulation import ReferenceLoop
from .bits import ADVICE, differing, interpret_all, require_same, run_all
from .host import Library
from .loop import Loops, check_loops, run_loops
from .vectors import sequences, within_limits

_SIZE = 300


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
    errors = _worst_errors(library)
    loops = run_loops(library)
    check_loops(library, loops)
    return Evidence(len(steps.status), errors, loops)


def _worst_errors(library: Library) -> tuple[float, ...]:
    """Against the reference law, which knows nothing of the Program."""
    record, program = library.record, library.program
    controller, model, signals = (
        record.controller,
        ReferenceLoop(record.controller),
        record.controller.signals,
    )
    inputs, n = within_limits(record, 12 * _SIZE), len(program.states)
    real = to_real(inputs, program.inputs)
    y, point = (
        real[:, :n] - [signal.point for signal in signals.states],
        np.array([signal.point for signal in signals.inputs]),
    )
    steps = library.step_each(library.instances(len(inputs)), inputs)
    x = model.at_start(y, real[:, n:] if signals.measured else None)
    v = real[:, n:] if signals.measured else model.terms(x, np.zeros(len(x)))
    errors = np.abs(to_real(steps.outputs, program.outputs) - point - model.control(x, v))
    if record.monitor.on_trip != "continue":
        errors = errors[steps.status < Flag.TRIPPED]
    sizes = np.abs(controller.K) @ [max(-s.low, s.high) for s in signals.x] + np.abs(point)
    own_error = 2.0**-44 * (sizes + np.abs(controller.M) @ np.abs(v[:, : controller.M.shape[1]]).max(axis=0))
    worst = errors.max(axis=0, initial=0.0)
    if not (worst <= np.array(record.certificate.output_error) + own_error).all():
        raise CheckError(
            f"the compiled C is {worst.max():.3g} from the law, which is beyond output_error.", ADVICE
        )
    return tuple(worst.tolist())
