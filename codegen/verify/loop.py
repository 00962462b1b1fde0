"""Close the loop around the compiled C, beside the float64 reference, on the centre of the plant set."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import CheckError
from ..program.elements import Elements, to_elements, to_levels, to_real
from ..synthesis.simulation import ReferenceLoop
from .bits import ADVICE
from .host import Library
from .vectors import logged_values

_RUNS = 12
_MAX_STEPS = 1200
"""Enough for V to fall by e**10 at any decay up to 0.99, and a tenth of a second's work."""
_RESCALINGS = 3
"""x is not proportional to y where it remembers f, so a start near the edge is found by iterating."""


@dataclass(frozen=True)
class Loops:
    """Deviations from the operating point, indexed [step, run, element]. No noise is simulated."""

    states: Array
    inputs: Array
    status: Elements
    levels: Array
    """V as the monitor computed it, in the units of x'Px. NaN while the history fills."""
    reference_states: Array
    reference_inputs: Array
    gap: float
    """The largest distance between the two loops, as a share of the region's radius, or when tracking, of a
    state's span.
    """


def run_loops(library: Library) -> Loops:
    record, program = library.record, library.program
    controller, model = record.controller, ReferenceLoop(record.controller)
    radius = math.sqrt(record.certificate.level)
    x, edges = model.shell(_RUNS, 1.0)
    if program.registers:
        x = model.at_start(x[:, : len(program.states)], edges=edges)
        for _ in range(_RESCALINGS):
            x = model.at_start(
                x[:, : len(program.states)] * (0.9 * radius / model.size(x))[:, None], edges=edges
            )
    else:
        x = x * (0.95 * radius / model.size(x))[:, None]
    reference = x
    instances, point = (
        library.instances(_RUNS),
        np.array([signal.point for signal in controller.signals.inputs]),
    )
    rows = []
    with np.errstate(all="ignore"):
        for _ in range(int(np.clip(-10 / math.log(controller.decay), 30, _MAX_STEPS))):
            steps = library.step_each(
                instances, to_elements(logged_values(model, x, edges), program.inputs, program.format)
            )
            u = to_real(steps.outputs, program.outputs) - point
            ideal = model.control(reference, model.terms(reference, edges))
            rows.append((x, u, steps.status, to_levels(steps.levels, program), reference, ideal))
            x, reference = model.advance(x, u, edges), model.advance(reference, ideal, edges)
    states, inputs, status, levels, reference_states, reference_inputs = map(
        np.array, zip(*rows, strict=True)
    )
    gap = float(model.size(states - reference_states).max()) / radius
    return Loops(states, inputs, status, levels, reference_states, reference_inputs, gap)


def check_loops(library: Library, loops: Loops) -> None:
    controller, certificate = library.record.controller, library.record.certificate
    model, rho = ReferenceLoop(controller), math.sqrt(controller.decay)
    radius = math.sqrt(certificate.level)
    for who, states in (
        ("the compiled C", loops.states),
        ("the reference simulation", loops.reference_states),
    ):
        size = model.size(states)
        if controller.continuous:
            if not (size[-1] < np.maximum(size[0], 2 * certificate.slack / (1 - rho))).all():
                raise CheckError(
                    f"{who} diverges with its output held for {controller.period:g} s.", "shorten log.period."
                )
        elif not (
            (size[1:] <= rho * size[:-1] + certificate.slack + 1e-9 * radius) | (size[:-1] > radius)
        ).all():
            raise CheckError(f"in closed loop with {who}, V does not fall as the certificate says.", ADVICE)
    inside = np.logical_and.accumulate(model.size(loops.states) <= radius, axis=0)
    if flags := int(np.bitwise_or.reduce(loops.status[inside])):
        raise CheckError(f"in closed loop, the compiled C raised a false alarm (status {flags}).", ADVICE)
