"""Close a tracking loop around the compiled C, beside the float64 reference: starts, moves and loads."""

import numpy as np

from ..errors import CheckError
from ..program.elements import Elements, to_elements, to_levels, to_real
from ..program.flags import Flag
from ..program.rows import make_rows
from ..synthesis.patience import trial_moves
from ..synthesis.tracking_loop import TrackingLoop
from .bits import ADVICE
from .host import Library
from .loop import Loops
from .vectors import logged_values

_ARRIVED = 2e-4
"""Of an output's span: the reference simulation has then settled."""
_NEAR = 0.005
"""Of an output's span: the C must end this near its set-point, or within its certified ball."""
_LONGEST = 20_000
"""Steps: a few seconds' work."""


def checked_moves(library: Library) -> Loops:
    """The runs that the reference settles. The C must settle them too, with no flag but for clamping."""
    record, program, fmt = library.record, library.program, library.program.format
    loop, signals = TrackingLoop(record.controller), record.controller.signals
    moves, tracked = trial_moves(loop), loop.tracked
    spans, edges = np.ptp(loop.state_limits, axis=0), np.zeros(len(moves.start))
    targets = to_elements(moves.target + [signals.states[k].point for k in tracked], program.references, fmt)
    targets = np.clip(targets, *np.array([[port.low, port.high] for port in program.references], fmt.dtype).T)
    instances, point = library.instances(len(edges)), np.array([signal.point for signal in signals.inputs])
    x, calm = loop.rest(moves.start)[0], np.zeros(len(edges))
    rows: list[tuple[Elements, ...]] = []
    with np.errstate(all="ignore"):
        for ideal, load in zip(loop.run(moves), loop.load_effects(moves.load), strict=True):
            given = to_elements(logged_values(loop, x, edges), program.inputs, fmt)
            steps = library.step_each(instances, given if rows else make_rows(program, given, targets))
            u = to_real(steps.outputs, program.outputs) - point
            rows.append((x, u, steps.status, to_levels(steps.levels, program), ideal.x.copy(), ideal.u))
            x = loop.next_state(x, loop.terms(x, edges), u) + load
            error = (np.abs(ideal.x[:, tracked] - moves.target) / spans[tracked]).max(axis=1)
            calm = (calm + 1) * (error < _ARRIVED)
            settled = calm > max(len(rows) // 4, 16)
            if (settled | ~(error < 1e3)).all() or len(rows) >= _LONGEST:
                break
    states, inputs, status, levels, ideal_states, ideal_inputs = (
        np.array(part)[:, settled] for part in zip(*rows, strict=True)
    )
    states, ideal_states = states[:, :, : len(spans)], ideal_states[:, :, : len(spans)]
    allowed = np.minimum(np.maximum(_NEAR * spans, record.certificate.ball), 4 * _NEAR * spans)[tracked]
    if not (np.abs(states[-1][:, tracked] - moves.target[settled]) <= allowed).all():
        raise CheckError("in closed loop, the compiled C does not reach its set-point.", ADVICE)
    within = np.logical_and.accumulate((status & Flag.INVALID) == 0, axis=0)
    if flags := int(np.bitwise_or.reduce(status[within], initial=0)) & ~Flag.CLAMPED:
        raise CheckError(f"in closed loop, the compiled C raised a false alarm (status {flags}).", ADVICE)
    gap = float((np.abs(states - ideal_states) / spans).max(initial=0.0))
    return Loops(states, inputs, status, levels, ideal_states, ideal_inputs, gap)
