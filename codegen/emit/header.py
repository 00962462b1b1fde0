"""NAME.h: the law, the signals and the guarantees in words, then the API."""

from dataclasses import dataclass, replace
from typing import Any

from ..model.signals import Signal
from ..program.elements import MOST_TURNS
from ..program.ports import conversion_type
from ..program.program import Port
from ..program.routines import make_routines
from ..program.step import Routines
from . import wording
from .angles import wrap_arguments
from .functions import member_lines, signature
from .names import Names
from .record import GENERATOR, Record
from .render import render
from .syntax import level_literal, level_type, macro_names, real_literal


@dataclass(frozen=True)
class _Element:
    macro: str
    scale: str
    zero: str
    description: str
    wrap: str


def common_context(record: Record) -> dict[str, Any]:
    """What every C template may use."""
    return {
        "name": record.name,
        "NAME": record.name.upper(),
        "stamp": stamp(record),
        "build_id": f"0x{record.inputs_hash[:8].upper()}UL",
        "fmt": record.program.format,
        "monitor": record.monitor,
        "self_test": record.self_test,
    }


def stamp(record: Record) -> str:
    """The first line of each generated file."""
    return f"{GENERATOR} {record.version} from inputs {record.inputs_hash[:16]}. Do not edit."


def names_of(record: Record, routines: Routines) -> Names:
    """The members are named first, so that NAME.h and NAME.c agree on them."""
    names = Names(record, (f"{record.name}_{routine.name}" for routine in routines.all))
    for member in routines.members:
        names[member.name]
    return names


def header(record: Record) -> str:
    controller, program, certificate, fmt = (
        record.controller,
        record.program,
        record.certificate,
        record.program.format,
    )
    signals, routines = controller.signals, make_routines(program, record.monitor)
    real = conversion_type(program.inputs + program.outputs, fmt).c_type
    region = [f"The region reaches {text}." for text in wording.region(record)] + [""] * len(signals.measured)
    region += wording.disturbance_notes(record)
    errors = [
        f"The code is within {wording.at_least(error)} of the exact law"
        f"{f' for {each.law_name}' * bool(each.curve)}."
        for error, each in zip(certificate.output_error, signals.inputs, strict=True)
    ]
    inputs = _elements(program.inputs, signals.sensed, region, real, fmt.fixed)
    references = zip(controller.layout.integral, wording.set_points(record), strict=True)
    return render(
        "NAME.h.j2",
        **common_context(record),
        real=real,
        most_turns=MOST_TURNS,
        law=wording.law(record),
        blocks=wording.blocks(record) + wording.disturbance_terms(record),
        verdict=wording.verdict(record).text,
        expected=[*wording.performance(record), *(("curve", text) for text in wording.curves(record))],
        flags=wording.flags(record),
        inputs=inputs,
        references=[replace(inputs[state], description=text) for state, text in references],
        outputs=_elements(program.outputs, signals.inputs, errors, real, fmt.fixed),
        feeds_forward=bool(controller.tracking and controller.tracking.moving),
        evidence=wording.evidence(record),
        claims=[(claim, certificate.claims[claim], text) for claim, text in wording.claims(record).items()],
        assumptions=wording.assumptions(record),
        validation=wording.validation(record),
        faults=wording.fault_outcomes(record),
        blind_spot=wording.blind_spot(record),
        period=real_literal(controller.period, real),
        seconds=controller.period,
        period_us=round(controller.period * 1e6),
        level_type=level_type(fmt),
        threshold=level_literal(record.monitor.test.threshold, fmt),
        real_threshold=f"{record.monitor.test.threshold * program.root_scale**2:.6g}",
        level_scale=real_literal(program.root_scale**2, real),
        members=member_lines(routines.members, names_of(record, routines), record.name, fmt),
        api={
            routine.name: signature(routine, routine.public, record.name, fmt)
            for routine in routines.all
            if routine.public
        },
    )


def _elements(
    ports: tuple[Port, ...], signals: tuple[Signal, ...], notes: list[str], real: str, fixed: bool
) -> list[_Element]:
    return [
        _Element(
            macro,
            real_literal(port.scale, real),
            real_literal(port.zero, real),
            f"{port.name}: {wording.extent(signal)}, at rest {signal.logged(signal.point):.9g}. "
            + (f"Value = {port.zero:.9g} + {port.scale:.9g} * element. " if fixed else "")
            + note,
            wrap_arguments(port, real),
        )
        for macro, port, signal, note in zip(
            macro_names([port.name for port in ports]), ports, signals, notes, strict=True
        )
    ]
