"""Where the C moves an angle to within half a turn of the middle of its limits.

In fixed point FROM_REAL does, since an element can't hold the other turns. In floats each function does.
"""

import re

from ..program.logic import Routine
from ..program.program import Port
from .statements import Statements
from .syntax import real_literal


def wrap_arguments(port: Port, real: str) -> str:
    """What NAME_wrap takes after the angle. Empty for any other signal."""
    return ", ".join(real_literal(value, real) for value in port.wrap or ())


def with_wrapped_angles(c: Statements, routine: Routine, body: list[str]) -> list[str]:
    """The body of a public function."""
    for array, ports in (("in", c.program.inputs), ("reference", c.program.references)):
        if c.format.fixed or array not in routine.public or not any(port.wrap for port in ports):
            continue
        own, values = f"wrapped_{array}", []
        for k, port in enumerate(ports):
            element = c.place(f"{array}[{k}]")
            call = f"{c.name}_wrap({element}, {wrap_arguments(port, c.value)})"
            values.append(f"    {call if port.wrap else element},")
        body = [
            f"const {c.value} {own}[{c.name.upper()}_{array.upper()}_COUNT] = {{",
            *values,
            "};",
            *(re.sub(rf"(?<=[( {{]){array}(?=[\[,)])(?![^/]*\*/)", own, line) for line in body),
        ]
    return body
