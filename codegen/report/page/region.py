"""The report on the certified region, and on how it trades against the decay."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...arrays import Array
from ...emit import wording
from ...emit.record import Record
from ...synthesis.simulation import ReferenceLoop
from ..results import Built
from .figure import HALF, WIDE, Chart, Mark, chart
from .parts import Figure, HtmlSection, HtmlTable, Row, percent

_REGION, _LIMITS, _REST = "certified region", "limits", "operating point"
_TRADE_OFF = "Build with --trade-off to see how the region changes with the decay. It costs more solves."
_SMALL = 0.35
"""A region with less than this share of its limits is shown from close by, too."""


def outline(P: Array, level: float, pair: tuple[int, int]) -> Array:
    """(2, points): the edge of the shadow of `x'Px <= level` on two elements of x."""
    shadow = level * np.linalg.inv(P)[np.ix_(pair, pair)]
    sizes = np.sqrt(np.diag(shadow))
    skew = math.acos(np.clip(shadow[0, 1] / sizes.prod(), -1, 1))
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    return np.asarray(sizes[:, None] * np.cos([angles, angles - skew]))


def halving_time(decay: float, period: float) -> float:
    """Of sqrt(V), in seconds."""
    return -2 * math.log(2) / math.log(decay) * period


def region_section(built: Built) -> HtmlSection:
    record = built.record
    controller, certificate = record.controller, record.certificate
    invariant = wording.is_invariant(record)
    ball = (
        "With noise and rounding, the state ends in the ball, which may be too small to see."
        if invariant
        else f"The region is NOT invariant: {wording.why_not_invariant(record)}."
    )
    at_rest = ReferenceLoop(controller).edge_at_rest(certificate.level).tolist()
    rows = [
        Row(
            state.law_name,
            [
                f"{state.point:.6g}",
                f"{state.low:.6g} to {state.high:.6g}",
                f"±{wording.at_most(region)}",
                percent(region / float(state.room)),
                f"±{wording.at_most(alone)}",
                f"±{wording.at_least(size)}" if invariant else "none",
            ],
        )
        for state, region, alone, size in zip(
            controller.signals.states, certificate.region, at_rest, certificate.ball, strict=True
        )
    ]
    heads = ["state", "at rest", "limits", "region", "of the nearer limit"]
    return HtmlSection(
        "region",
        "The region in which nothing is clamped" if controller.tracking else "The certified region",
        [
            f"The region is V = x'Px ≤ {wording.at_most(certificate.level)}, and its size is limited by "
            f"{certificate.limited_by}. {ball}",
            *([] if controller.tracking or built.trade_off else [_TRADE_OFF]),
        ],
        # The table says all that there is to say of one reading.
        [_figure(built)] if len(rows) > 1 or not controller.layout.has_state else [],
        [HtmlTable("Largest deviations", [*heads, "with all else at rest", "ball"], rows)],
    )


def _figure(built: Built) -> Figure:
    """Of the logged states: the region is projected along the controller's filters and integrators."""
    record, controller = built.record, built.record.controller
    signals, size = controller.signals, controller.layout.measured
    if size == 1:
        return Figure([_interval(record)], "With one state, the region is an interval.")
    if size == 2:
        marks, (x_label, y_label) = _plane(built, (0, 1)), signals.x_names[:2]
        reach = np.abs(outline(controller.P, record.certificate.level, (0, 1))).max(axis=1)
        if (reach / [(s.high - s.low) / 2 for s in signals.x[:2]]).min() > _SMALL:
            return Figure([chart(y_label, x_label, marks, WIDE)])
        near = [replace(mark, fit=mark.label == _REGION) for mark in marks]
        return Figure(
            [chart(y_label, x_label, marks, HALF), chart(y_label, x_label, near, HALF, note="close up")]
        )
    pairs = combinations(range(size), 2) if size <= 4 else [(k, (k + 1) % size) for k in range(0, size, 2)]
    return Figure(
        [chart(signals.x_names[j], signals.x_names[i], _plane(built, (i, j)), HALF) for i, j in pairs],
        f"Projections of a region with {len(controller.P)} dimensions. A point within each of them can still "
        "be outside the region: only V decides.",
    )


def _ball_marks(record: Record, x: Array, y: Array) -> list[Mark]:
    """Without invariance the ball means nothing, and may be far wider than the limits."""
    return [Mark("area", "ball", x, y, "ball that the state ends in")] if wording.is_invariant(record) else []


def _plane(built: Built, pair: tuple[int, int]) -> list[Mark]:
    record, (a, b) = built.record, (built.record.controller.signals.x[k] for k in pair)
    P, rest = record.controller.P, np.array([[a.point], [b.point]])
    ball_level = (record.certificate.slack / (1 - math.sqrt(record.controller.decay))) ** 2
    region, ball = (rest + outline(P, level, pair) for level in (record.certificate.level, ball_level))
    marks = [
        Mark("area", "limit", [a.low, a.high, a.high, a.low], [b.low, b.low, b.high, b.high], _LIMITS),
        Mark("area", "region", region[0], region[1], _REGION),
        *_ball_marks(record, ball[0], ball[1]),
    ]
    if built.evidence and not record.controller.tracking:
        paths = rest + built.evidence.loops.states[:, :, pair].transpose(1, 2, 0)
        marks += [Mark("curve", "path", x, y, "compiled C, simulated") for x, y in paths]
        marks.append(Mark("dots", "start", paths[:, 0, 0], paths[:, 1, 0], "start"))
    return [*marks, Mark("dots", "centre", a.point, b.point, _REST)]


def _interval(record: Record) -> Chart:
    (state,), certificate = record.controller.signals.states, record.certificate
    weight = 1 / np.linalg.inv(record.controller.P)[0, 0]
    (region,), (ball,) = certificate.region, certificate.ball
    x, sides, top = np.linspace(-1.3, 1.3, 131) * region, np.array([-1, 1, 1, -1]), np.array([0, 0, 1, 1])
    marks = [
        Mark("area", "region", state.point + region * sides, certificate.level * top, _REGION),
        *_ball_marks(record, state.point + ball * sides, certificate.level * top),
        Mark("posts", "limit", [state.low, state.high], label=_LIMITS),
        Mark("curve", "formula", state.point + x, weight * x**2, "V"),
        Mark("dots", "centre", state.point, 0, _REST),
    ]
    return chart("V", state.law_name, marks, HALF)


def trade_off_section(built: Built) -> HtmlSection | None:
    title, controller = "Decay against region", built.record.controller
    if not built.trade_off:
        return None
    times = [halving_time(item.decay, controller.period) for item in built.trade_off]
    radii = [100 * item.mean_radius for item in built.trade_off]
    rooms = np.array([float(signal.room) for signal in controller.signals.x])
    shape = controller.P * np.outer(rooms, rooms) / built.record.certificate.level
    own = 100 * math.exp(-np.linalg.slogdet(shape)[1] / (2 * len(rooms)))
    marks = [
        Mark("dots", "unseen", 0, 0),
        Mark("curve", "logged", times, radii, "largest region, before rounding and sensor noise"),
        Mark("dots", "start", times, radii),
        Mark("dots", "chosen", halving_time(controller.decay, controller.period), own, "this build"),
    ]
    rows = [
        Row(
            f"{item.decay:.5g}",
            [f"{time:.3g}", percent(item.mean_radius), *(f"±{s:.3g}" for s in item.region)],
        )
        for item, time in zip(built.trade_off, times, strict=True)
    ]
    heads = ["decay", "halving, s", "mean radius", *(state.law_name for state in controller.signals.states)]
    return HtmlSection(
        "trade-off",
        title,
        [
            "A faster decay needs larger gains, which reach the input limits sooner. Each point is a design "
            "from the solver. Only this build was certified: to take another, set design.decay."
        ],
        [Figure([chart("mean radius, % of the limits", "time for sqrt(V) to halve, s", marks, HALF)])],
        [HtmlTable("The largest region at each decay", heads, rows)],
    )
