"""NAME.c: the Program's routines, and the helpers that they call."""

from ..program.operations import Curve, Sum
from ..program.routines import make_routines
from ..spec.target import Target
from .curves import curve_function
from .dialect import PROGMEM_READERS
from .functions import Functions
from .header import common_context
from .lyapunov import lyapunov_body
from .record import Record
from .render import render
from .self_test import TAKE_OVER_AT, commands, known_answers
from .statements import Statements
from .syntax import level_type, wide_type

_MOST_INLINE_PRODUCTS = 20
"""On AVR, a product in line saves 8 cycles and costs 34 bytes more than a call. This keeps that under 700."""


def source(record: Record, target: Target, *, replaying: bool = False) -> str:
    """`replaying` is for `luregen replay` alone: see `Routines`."""
    program, fmt = record.program, record.program.format
    c = Statements(record, target)
    routines = make_routines(program, record.monitor, replaying=replaying, fast_products=not c.bytewise)
    functions = [
        Functions(c).function(routine, lyapunov_body(c, target) if routine is routines.level else None)
        for routine in routines.all
    ]
    curves = [curve_function(c, op) for op in program.operations if isinstance(op, Curve)]
    products = sum(len(op.terms) for op in program.operations if isinstance(op, Sum))
    return render(
        "NAME.c.j2",
        **common_context(record),
        target=target,
        value=fmt.c_type,
        wide=wide_type(fmt),
        level=level_type(fmt),
        curves=curves,
        progmem_reader=PROGMEM_READERS[fmt.name]
        if c.progmem and any(curve.rows for curve in curves)
        else None,
        functions=functions,
        helpers=c.helpers,
        bytewise=c.bytewise,
        inline_products=products <= _MOST_INLINE_PRODUCTS,
        commands=[", ".join(map(c.number, values)) for values in commands(record)]
        if program.references
        else None,
        take_over_at=TAKE_OVER_AT,
        answers=known_answers(record) if record.self_test else [],
    )
