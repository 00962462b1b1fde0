"""NAME.c: the Program's two straight lines (V, and the law), and the monitor around them."""

from ..program.numbers import largest_level
from ..program.operations import Clamp, Curve, Operation, operands
from ..spec.target import Target
from .header import common_context
from .record import Record
from .render import render
from .self_test import known_answers
from .statements import PROGMEM_READERS, Statements
from .syntax import level_literal, level_type, wide_type
from .triangle import triangle_for


def source(record: Record, target: Target) -> str:
    program, monitor, fmt = record.program, record.monitor, record.program.format
    c = Statements(record, target)
    for_level, for_law = program.needed_for(program.roots), program.needed_for(program.results)
    clamps = [op for op in for_law if isinstance(op, Clamp) and op.name in program.results]
    triangle = triangle_for(c, target)
    if triangle:
        for_level = [op for op in for_level if op.name not in program.roots]
    level_body = _blocks(c, for_level, triangle.copied if triangle else [])
    law_body = _blocks(c, [op for op in for_law if op not in clamps], [])
    law_body += [
        c.clamp(op, f"out[{k}]", [f"status = {record.name.upper()}_CLAMPED;"]) for k, op in enumerate(clamps)
    ]
    read = [c.sources[name] for op in for_law for name in operands(op) if name in c.sources]
    tests = [c.beyond(f"in[{k}]", port.low, port.high) for k, port in enumerate(program.inputs)]
    curves = [c.curve(op) for op in for_law if isinstance(op, Curve)]
    unit, limit = program.root_scale**2, f"{record.name.upper()}_LEVEL_LIMIT"
    return render(
        "NAME.c.j2",
        **common_context(record),
        target=target,
        value=fmt.c_type,
        wide=wide_type(fmt),
        level=level_type(fmt),
        zero=c.number(0),
        curves=curves,
        progmem_reader=PROGMEM_READERS[fmt.name]
        if c.progmem and any(curve.rows for curve in curves)
        else None,
        level_body=level_body,
        roots=program.roots,
        triangle=triangle,
        law_body=law_body,
        law_ignores=[
            parameter
            for parameter in ("c", "in")[not program.history :]
            if not any(text.startswith(parameter) for text in read)
        ],
        helpers=c.helpers,
        outside=f"level > {limit}" if fmt.fixed else f"!(level <= {limit})",
        state_tests=tests[: len(program.states)],
        measured_tests=tests[len(program.states) :],
        rest=[c.number(op.fallback) for op in clamps],
        safe_output=[c.number(value) for value in monitor.safe_output],
        states=len(program.states),
        unknown_level=level_literal(largest_level(fmt), fmt),
        contraction=f"UINT{fmt.bits}_C({monitor.contraction})"
        if fmt.fixed
        else c.number(monitor.contraction),
        base=level_literal(monitor.base, fmt),
        gain=f"{monitor.gain}U" if fmt.fixed else c.number(monitor.gain),
        cap=level_literal(monitor.cap, fmt),
        largest_t=f"UINT{fmt.bits}_C({(monitor.cap >> monitor.before) * int(monitor.gain) >> monitor.after})",
        rise_factor=f"{monitor.real_contraction(fmt) ** 0.5:.6g}",
        rise_slack=f"{(monitor.base * unit) ** 0.5:.6g}",
        answers=known_answers(record) if record.self_test else [],
    )


def _blocks(c: Statements, operations: list[Operation], also: list[str]) -> list[list[str]]:
    """Paragraphs of code. One-line operations that follow each other share one."""
    blocks = [c.loads(operations, also), []]
    for lines in map(c.lines, operations):
        blocks += [lines, []] if len(lines) > 1 else [blocks.pop() + lines]
    return [block for block in blocks if block]
