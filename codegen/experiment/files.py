"""Plan -> the text of NAME_experiment.h, NAME_experiment.c and their glue."""

from typing import Any

from ..emit.angles import wrap_arguments
from ..emit.glue import Package, package_glue
from ..emit.log_lines import PRINTABLE, STOP_OPENING, STOP_UNPRINTABLE, Column
from ..emit.record import GENERATOR
from ..emit.render import render
from ..emit.stamps import sealed
from ..emit.syntax import literal, macro_names, real_literal, string_literal, wide_type
from ..emit.wording import extent
from ..model.signals import Signal
from ..program.elements import MOST_TURNS
from ..program.numbers import at_least, at_most, nearest
from ..program.ports import conversion_type, to_element
from ..program.program import Port
from ..rational import Fraction
from ..spec.formats import Format
from ..version import VERSION
from . import wording
from .excitation import FULL_SUM, LEAST_LEVEL
from .plan import Drive, Plan
from .sweep import WHOLE

_SKETCH_BYTES = 1024
"""For the buffer: half of an Uno's memory."""
_NEAR = 1 / 8
"""Of a state's range, or with none of its limits. A shorter climb is lost among the test signal's swings."""
_ROUNDING = 1 / 4096
"""Of an output's limits: more than a conversion moves its value at rest."""
_STREAMING_ROWS = 16
"""They take up the delay that a header causes."""


def experiment_files(plan: Plan) -> dict[str, bytes]:
    """By path within the output folder."""
    context = _context(plan)
    code = {f"{plan.name}.{kind}": sealed(render(f"experiment/NAME.{kind}.j2", **context)) for kind in "hc"}
    sketch = (
        render("experiment/NAME_loop.ino.j2", **context, **_sketch(plan)) if plan.spec.code.arduino else None
    )
    sentence = f"Excites a plant and logs it, in {plan.format.name}."
    glue = package_glue(Package(plan.name, VERSION, context["stamp"], sentence, [f"{plan.name}.h"], sketch))
    return {path: text.encode() for path, text in (code | glue).items()}


def _context(plan: Plan) -> dict[str, Any]:
    fmt, count = plan.format, len(plan.sensed)
    real = conversion_type(plan.ports, fmt).c_type
    notes = [
        f", at rest {drive.signal.point:.6g}, safe {drive.safe:.6g}. Amplitude {drive.amplitude:.6g}"
        for drive in plan.drives
    ]
    return {
        "plan": plan,
        "gains": plan.gains,
        "sweep": plan.sweep,
        "rests": plan.rest_samples,
        **_cold_start(plan),
        **_sweep(plan),
        "name": plan.name,
        "NAME": plan.name.upper(),
        "stamp": f"{GENERATOR} {VERSION} from inputs {plan.inputs_hash[:16]}. Do not edit.",
        "build_id": f"0x{plan.inputs_hash[:8].upper()}UL",
        "description": [
            f"Each output gets its own test signal: {wording.signal(plan)}. It is added to the output of the "
            f"caller's controller, or to the value at rest. I{wording.size(plan)[1:]}.",
            *(f"{text[0].upper()}{text[1:]}." for text in (*wording.sweep(plan), *wording.rest(plan))),
            f"It records {wording.length(plan)}. A line holds the number of a sample within its run, "
            f"{'its time, ' if plan.lines.clock else ''}`in`, and the `out` that was applied next.",
        ],
        "fmt": fmt,
        "wide_type": wide_type(fmt),
        "number": lambda value: literal(value, fmt),
        "real": real,
        "most_turns": MOST_TURNS,
        "half": real_literal(0.5, real),
        "period": real_literal(plan.period, real),
        "period_us": round(plan.period * 1e6),
        "least_level": LEAST_LEVEL,
        "full_sum": FULL_SUM,
        "per_sum": real_literal(1 / FULL_SUM, real),
        "header": string_literal(plan.lines.header),
        "stop_opening": STOP_OPENING,
        "stop_unprintable": STOP_UNPRINTABLE,
        "most_digits": _most_digits(plan),
        "inputs": _elements(plan, slice(count), [""] * count, real),
        "outputs": _elements(plan, slice(count, None), notes, real),
        "drives": [_drive(*pair, fmt) for pair in zip(plan.drives, plan.ports[count:], strict=True)],
        "columns": [
            _column(*parts, fmt) for parts in zip(plan.lines.columns, plan.signals, plan.ports, strict=True)
        ],
    }


def _cold_start(plan: Plan) -> dict[str, Any]:
    if not (plan.rest_samples and plan.gains):
        return {}
    near, fmt = [], plan.format
    for index, (signal, port) in enumerate(zip(plan.signals, plan.ports, strict=True)):
        low, high = signal.low, signal.high
        if index >= len(plan.sensed):
            reach = _ROUNDING * (high - low)
        elif plan.sweep and index in plan.sweep.tracked:
            low, high = plan.sweep.ends[index]
            reach = _NEAR * (high - low)
        elif not plan.sweep and index < len(plan.spec.log.states) and plan.steering[index]:
            reach = _NEAR * (high - low)
        else:
            reach = 2 * (high - low)  # It tells nothing of a cold start.
        point = min(max(signal.point, low), high)
        ends = point - reach, point + reach
        near.append(
            {
                "name": signal.name,
                "ends": ", ".join(literal(to_element(port, fmt, end), fmt) for end in ends),
                "reals": f"{max(ends[0], signal.low):.6g} to {min(ends[1], signal.high):.6g}",
            }
        )
    step = min(abs(drive.signal.point - drive.safe) / drive.amplitude for drive in plan.drives)
    return {"near": near, "cold_gain": round(plan.gains.full * min(step / 8, 1))}


def _sweep(plan: Plan) -> dict[str, Any]:
    if not (plan.sweep and plan.gains):
        return {}
    ranges = []
    limits = [(drive.signal.low, drive.signal.high) for drive in plan.drives]
    for signal, (low, high) in zip(plan.signals, [*plan.sweep.ends, *limits], strict=True):
        point = min(max(signal.point, low), high)
        shares = ((value - signal.low) / (signal.high - signal.low) for value in (low, point, high))
        ranges.append(
            {
                "name": signal.name,
                "positions": ", ".join(str(round(WHOLE * share)) for share in shares),
                "reals": f"{low:.6g}, {point:.6g}, {high:.6g}",
            }
        )
    smallest = min(drive.amplitude / (drive.signal.high - drive.signal.low) for drive in plan.drives)
    return {
        "whole": WHOLE,
        "ranges": ranges,
        "least_slope": round(256 * WHOLE * smallest / (8 * plan.gains.full)),
        "tracked_names": ", ".join(plan.sensed[index].name for index in plan.sweep.tracked),
    }


def _elements(plan: Plan, part: slice, notes: list[str], real: str) -> list[dict[str, str]]:
    signals, ports = plan.signals[part], plan.ports[part]
    macros = macro_names([signal.name for signal in signals])
    return [
        {
            "name": signal.name,
            "macro": macro,
            "scale": real_literal(port.scale, real),
            "zero": real_literal(port.zero, real),
            "wrap": wrap_arguments(port, real),
            "rest": repr(float(signal.point)),
            "description": f"{signal.name}: {extent(signal)}{note}."
            + " Pass it through FROM_REAL." * bool(signal.turn)
            + (f" Value = {port.zero:.9g} + {port.scale:.9g} * element." if plan.format.fixed else ""),
        }
        for signal, port, macro, note in zip(signals, ports, macros, notes, strict=True)
    ]


def _drive(drive: Drive, port: Port, fmt: Format) -> dict[str, str]:
    return {
        "name": port.name,
        "seed": f"0x{drive.seed:08X}",
        "amplitude": literal(nearest(fmt, Fraction(drive.amplitude) / Fraction(port.scale)), fmt),
        "real_amplitude": f"{drive.amplitude:.6g}",
        "at_rest": literal(to_element(port, fmt, drive.signal.point), fmt),
        "real_at_rest": f"{drive.signal.point:.6g}",
        "safe": literal(to_element(port, fmt, drive.safe), fmt),
        "real_safe": f"{drive.safe:.6g}",
    }


def _column(column: Column, signal: Signal, port: Port, fmt: Format) -> dict[str, Any]:
    gain, bias = column.gain * Fraction(port.scale), column.gain * Fraction(port.zero) + column.bias
    ends = sorted((digits - bias) / gain for digits in (-PRINTABLE, PRINTABLE))
    least, most = at_least(fmt, ends[0]), at_most(fmt, ends[1])
    if fmt.fixed:
        saturated = (1 << fmt.bits - 1) - 1
        least, most = max(least, -saturated), min(most, saturated)
        largest = abs(gain) * max(abs(int(least)), abs(int(most))) + abs(bias)
        shift = 61 - int(largest).bit_length()
        arguments = [*(f"INT64_C({round(term * 2**shift)})" for term in (gain, bias)), f"{shift}U"]
    else:
        arguments = [literal(float(term), fmt) for term in (gain, bias)]
    unit = 10**column.places
    return {
        "name": column.name,
        "string": string_literal(column.name),
        "least": literal(least, fmt),
        "most": literal(most, fmt),
        "low": literal(port.low, fmt),
        "high": literal(port.high, fmt),
        "real_low": f"{signal.low:.9g}",
        "real_high": f"{signal.high:.9g}",
        "conversion": ", ".join(arguments).replace("INT64_C(-", "-INT64_C("),
        "formula": f"{float(bias / unit):.9g} + {float(gain / unit):.9g} * element",
        "places": column.places,
    }


def _most_digits(plan: Plan) -> int:
    """An int32_t has ten, and a small number has a 0 before its places."""
    clock = plan.lines.clock
    return 1 + max(9, clock.places if clock else 0, *(column.places for column in plan.lines.columns))


def _sketch(plan: Plan) -> dict[str, Any]:
    streams = wording.streams(plan)
    fitting = max(_SKETCH_BYTES // (len(plan.ports) * plan.format.bits // 8), 1)
    return {
        "baud": wording.BAUD,
        "safe_output": wording.safe_output(plan),
        "banner": string_literal(
            f"# experiment of {plan.samples} samples; safe output: {wording.safe_values(plan)}"
        ),
        "streams": streams,
        "sketch_rows": min(fitting, _STREAMING_ROWS if streams else plan.samples),
    }
