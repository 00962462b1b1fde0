"""NAME.c: the Program's routines, and the helpers that they call."""

from ..program.operations import Curve, Sum
from ..program.routines import make_routines
from ..spec.names import declared
from ..spec.target import Target
from .curves import curve_function
from .dialect import PROGMEM_READERS
from .functions import Functions, member_lines
from .header import common_context, header, names_of
from .record import Record
from .render import render
from .self_test import TAKE_OVER_AT, commands, known_answers
from .statements import Statements
from .syntax import level_type, wide_type
from .tables import table_functions

_MOST_INLINE_PRODUCTS = 20
"""On AVR, a product in line saves 8 cycles and costs 34 bytes more than a call. This keeps that under 700."""


def source(record: Record, target: Target, *, replaying: bool = False) -> str:
    """`replaying` is for `luregen replay` alone: see `Routines`."""
    program, fmt = record.program, record.program.format
    routines = make_routines(program, record.monitor, replaying=replaying, fast_products=target.int_bits > 16)
    names = names_of(record, routines)
    names.reserve(declared(record.name, header(record)))
    c = Statements(record, target, names)
    functions = Functions(c, replaying=replaying).functions(routines.all)
    curves = [curve_function(c, op) for op in program.operations if isinstance(op, Curve)]
    curves += table_functions(c)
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
        constants=c.definitions(),
        work=member_lines(routines.work, names, record.name, fmt),
        helpers=c.helpers,
        pairs=c.pairs,
        clamp_shifts=c.clamp_shifts,
        zero=c.number(0),
        bytewise=c.bytewise,
        inline_products=products <= _MOST_INLINE_PRODUCTS,
        commands=[", ".join(map(c.number, values)) for values in commands(record)]
        if program.references
        else None,
        take_over_at=TAKE_OVER_AT,
        answers=known_answers(record) if record.self_test else [],
    )
