"""The report on the monitor."""

import math

import numpy as np

from ...emit import wording
from ...emit.record import Record
from ...program.decrease_test import DecreaseTest
from ...program.flags import Flag
from ...program.settling_test import STRIKES
from ...verify.loop import Loops
from ..results import Built
from .figure import HALF, Chart, Mark, chart
from .loop import TIME
from .parts import Figure, HtmlSection, HtmlTable, Row, counted
from .verdict import UNVERIFIED

_ON_TRIP = {
    "continue": "the law keeps running",
    "hold": "the outputs keep their last values",
    "safe": "the outputs go to their safe values",
}


def monitor_section(built: Built) -> HtmlSection:
    record = built.record
    monitor, test = record.monitor, record.monitor.test
    tests = (_decrease_tests(record, test) if isinstance(test, DecreaseTest) else _tracking_tests(record)) | {
        Flag.TRIPPED: f"{counted(monitor.persistence, 'flagged step')} in a row. It stays set until "
        f"{wording.clears_a_trip(record)}, and {_ON_TRIP[monitor.on_trip]}",
    }
    rows = [
        Row(wording.macro(record, flag), [tests.get(flag, meaning)])
        for flag, meaning in wording.flags(record).items()
    ]
    tables = [HtmlTable(f"The flags that {record.name}_step returns", ["flag", "raised when"], rows, "words")]
    title, blind = "V against the monitor's thresholds", wording.fault_outcomes(record)
    blind += filter(None, [wording.runaway_settings(record), wording.blind_spot(record)])
    if built.evidence is None:
        return HtmlSection(
            "monitor", title, [f"{UNVERIFIED} So there is no V to show.", *blind], tables=tables
        )
    loops = built.evidence.loops
    faults = loops.status & ~np.uint32(Flag.CLAMPED) if record.controller.tracking else loops.status
    beyond = f", all after a state had left {'its limits' if record.controller.tracking else 'the region'}"
    text = (
        f"In the same simulated runs, the monitor flagged {np.count_nonzero(faults):,} of "
        f"{counted(loops.status.size, 'step')}{beyond if faults.any() else ''}."
    )
    figure = Figure(
        [
            _level_chart(record, loops),
            *([_rise_chart(record, test, loops)] if isinstance(test, DecreaseTest) else []),
        ],
        "V as the C computed it. A V that rounds to zero lies on the floor of the logarithmic chart.",
    )
    return HtmlSection("monitor", title, [text, *blind], [figure], tables)


def _decrease_tests(record: Record, test: DecreaseTest) -> dict[Flag, str]:
    contraction, base, _ = _rise(record, test)
    return {
        Flag.ROSE: f"sqrt(V) > {math.sqrt(contraction):.6g} sqrt(V a period before) + {math.sqrt(base):.3g}",
        Flag.OUTSIDE: f"V > {_threshold(record):.6g}",
    }


def _tracking_tests(record: Record) -> dict[Flag, str]:
    period, tracking = record.controller.period, record.controller.tracking
    assert tracking is not None and tracking.settling is not None and tracking.runaway is not None
    return {
        Flag.ROSE: f"in {STRIKES} windows of {tracking.settling.window * period:.3g} s in a row, an output "
        f"clamps, the readings cross their references, and V's peak is above {_threshold(record):.3g} and "
        "has not halved",
        Flag.OUTSIDE: f"for over {tracking.runaway.grace * period:.3g} s, the load is more than the outputs "
        "can hold, or a reading stays the same though the outputs should have moved it",
    }


def _threshold(record: Record) -> float:
    return record.monitor.test.threshold * record.program.root_scale**2


def _rise(record: Record, test: DecreaseTest) -> tuple[float, float, float]:
    """(a, b, c): flag 1 means `V > a * before + b + c * sqrt(before)`, as x'Px."""
    fmt, unit = record.program.format, record.program.root_scale
    gain = test.gain / 2 ** (test.before + test.after)
    return (
        test.real_contraction(fmt),
        test.base * unit**2,
        unit / gain if gain else 0.0,
    )


def _level_chart(record: Record, loops: Loops) -> Chart:
    controller, steps = record.controller, np.arange(len(loops.levels))
    time, known = controller.period * steps, slice(0 if controller.tracking else record.monitor.warm_up, None)
    marks = [Mark("series", "path", time[known], levels, "compiled C") for levels in loops.levels[known].T]
    if not (controller.continuous or controller.tracking) and wording.is_invariant(record):
        rho = math.sqrt(controller.decay)
        left = rho**steps
        bound = left * math.sqrt(record.certificate.level) + (1 - left) * record.certificate.slack / (1 - rho)
        marks.append(
            Mark("series", "bound", time, bound**2, "the certificate's bound, from the region's edge")
        )
    marks.append(Mark("levels", "threshold", y=_threshold(record), label="the monitor's threshold"))
    return chart(
        "V",
        TIME,
        marks,
        HALF,
        note="settled below the line" if controller.tracking else "OUTSIDE above the line",
        logarithmic=True,
    )


def _rise_chart(record: Record, test: DecreaseTest, loops: Loops) -> Chart:
    (contraction, base, cross), skipped = _rise(record, test), record.monitor.warm_up
    before, after = loops.levels[skipped:-1], loops.levels[skipped + 1 :]
    shares = 100 * after / (contraction * before + base + cross * np.sqrt(before))
    time = record.controller.period * np.arange(skipped + 1, len(loops.levels))
    marks = [
        Mark("dots", "unseen", 0, 0),
        *(Mark("series", "path", time, share) for share in shares.T),
        Mark("levels", "threshold", y=100),
    ]
    return chart("V, % of what its last value allows", TIME, marks, HALF, note="ROSE above the line")
