"""The report on the compiled C in closed loop, and on its monitor."""

import math

import numpy as np

from ...arrays import Array
from ...emit import wording
from ...emit.record import Record
from ...model.signals import Signal
from ...program.flags import Flag
from ...synthesis.simulation import ReferenceLoop
from ...verify.loop import Loops
from ..results import Built
from .figure import HALF, STRIP, Chart, Mark, chart
from .parts import Figure, Row, Section, Table, counted, percent
from .verdict import UNVERIFIED

_SHOWN = 3
"""Runs in each chart over time."""
_SETTLED, _SHORTEST = 0.02, 15
"""Those charts show twice the steps that sqrt(V) takes to fall to this share, and at least so many."""
_TIME = "time, s"
_ON_TRIP = {
    "continue": "the law keeps running",
    "hold": "the outputs keep their last values",
    "safe": "the outputs go to their safe values",
}


def loop_section(built: Built) -> Section:
    title, controller = "The compiled C in closed loop", built.record.controller
    if built.evidence is None:
        return Section("loop", title, [f"{UNVERIFIED} So there is no closed loop to show."])
    loops, signals = built.evidence.loops, controller.signals
    time: Array = controller.period * np.arange(len(loops.status), dtype=np.float64)
    sizes = ReferenceLoop(controller).size(loops.states)
    settling = np.count_nonzero((sizes > _SETTLED * sizes[0]).any(axis=1))
    charts = [
        _over_time(signal, time[: max(2 * settling, _SHORTEST)], own[:, :, k], reference[:, :, k])
        for group, own, reference in (
            (signals.states, loops.states, loops.reference_states),
            (signals.inputs, loops.inputs, loops.reference_inputs),
        )
        for k, signal in enumerate(group)
    ]
    text = (
        "This is a simulation, with no noise, of the plant at the centre of the set. The compiled C and the "
        "law in float64 each close their own loop, from near the edge of the region. The two stay within "
        f"{wording.at_least(100 * loops.gap)} % of the region's radius of each other. "
        f"After {time[-1]:.3g} s, the slowest run has {percent((sizes[-1] / sizes[0]).max())} of its first "
        "sqrt(V) left."
    )
    if signals.measured:
        text += " A measured f has no formula, so linear members of its class stand in for it."
    caption = f"{_SHOWN} of the {loops.status.shape[1]} simulated runs. Each gap is the largest of all runs."
    return Section("loop", title, [text], [Figure(charts, caption)])


def _over_time(signal: Signal, time: Array, own: Array, reference: Array) -> Chart:
    runs = np.linspace(0, own.shape[1], _SHOWN, endpoint=False).astype(int)
    marks = [
        Mark("series", style, time, signal.point + values[: len(time), run], label)
        for style, values, label in (
            ("reference", reference, "float64 reference"),
            ("code", own, "compiled C"),
        )
        for run in runs
    ]
    limits = Mark("levels", "limit", y=[signal.low, signal.high], label="limits, where in view", fit=False)
    return chart(signal.name, _TIME, [limits, *marks], STRIP, note=f"gap {np.abs(own - reference).max():.2g}")


def monitor_section(built: Built) -> Section:
    record = built.record
    monitor, (contraction, base, _) = record.monitor, _rise(record)
    tests = {
        1: f"sqrt(V) > {math.sqrt(contraction):.6g} sqrt(V a period before) + {math.sqrt(base):.3g}",
        2: f"V > {_threshold(record):.6g}",
        4: "the law asks for more than an output's limits",
        8: f"an input is beyond its limits{'' if record.program.format.fixed else ', or not a number'}",
        16: f"{counted(monitor.persistence, 'flagged step')} in a row. It stays set until "
        f"{record.name}_init, and {_ON_TRIP[monitor.on_trip]}",
    }
    rows = [
        Row(f"{wording.macro(record, Flag(flag))}: {name}", [tests[flag]])
        for flag, name in wording.FLAG_NAMES.items()
    ]
    tables = [Table(f"The flags that {record.name}_step returns", ["flag", "raised when"], rows, "words")]
    title, blind = "V against the monitor's thresholds", list(filter(None, [wording.blind_spot(record)]))
    if built.evidence is None:
        return Section("monitor", title, [f"{UNVERIFIED} So there is no V to show.", *blind], tables=tables)
    loops = built.evidence.loops
    text = (
        f"In the same simulated runs, the monitor flagged {np.count_nonzero(loops.status):,} of "
        f"{counted(loops.status.size, 'step')}."
    )
    figure = Figure(
        [_level_chart(record, loops), _rise_chart(record, loops)],
        "V as the C computed it. A V that rounds to zero lies on the floor of the logarithmic chart.",
    )
    return Section("monitor", title, [text, *blind], [figure], tables)


def _threshold(record: Record) -> float:
    return record.monitor.test.threshold * record.program.root_scale**2


def _rise(record: Record) -> tuple[float, float, float]:
    """(a, b, c): flag 1 means `V > a * before + b + c * sqrt(before)`, as x'Px."""
    monitor, fmt, unit = record.monitor, record.program.format, record.program.root_scale
    gain = monitor.test.gain / 2 ** (monitor.test.before + monitor.test.after)
    return (
        monitor.test.real_contraction(fmt),
        monitor.test.base * unit**2,
        unit / gain if gain else 0.0,
    )


def _level_chart(record: Record, loops: Loops) -> Chart:
    controller, steps = record.controller, np.arange(len(loops.levels))
    time, known = controller.period * steps, slice(record.monitor.warm_up, None)
    marks = [Mark("series", "path", time[known], levels, "compiled C") for levels in loops.levels[known].T]
    if not controller.continuous and wording.is_invariant(record):
        rho = math.sqrt(controller.decay)
        left = rho**steps
        bound = left * math.sqrt(record.certificate.level) + (1 - left) * record.certificate.slack / (1 - rho)
        marks.append(
            Mark("series", "bound", time, bound**2, "the certificate's bound, from the region's edge")
        )
    marks.append(Mark("levels", "threshold", y=_threshold(record), label="the monitor's threshold"))
    return chart("V", _TIME, marks, HALF, note="OUTSIDE above the line", logarithmic=True)


def _rise_chart(record: Record, loops: Loops) -> Chart:
    (contraction, base, cross), skipped = _rise(record), record.monitor.warm_up
    before, after = loops.levels[skipped:-1], loops.levels[skipped + 1 :]
    shares = 100 * after / (contraction * before + base + cross * np.sqrt(before))
    time = record.controller.period * np.arange(skipped + 1, len(loops.levels))
    marks = [
        Mark("dots", "unseen", 0, 0),
        *(Mark("series", "path", time, share) for share in shares.T),
        Mark("levels", "threshold", y=100),
    ]
    return chart("V, % of what its last value allows", _TIME, marks, HALF, note="ROSE above the line")
