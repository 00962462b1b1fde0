"""Each register against its row of Theta, and the rounding that builds up in it. docs/proofs.md, (12)."""

import numpy as np

from ..model.controller import Controller
from ..program.analysis import Analysis, Form, UnsoundError, combine
from ..program.operations import Sum, operands
from ..program.program import Program, Register
from ..rational import Exact, Fraction, exact


def psi_forms(controller: Controller, analysis: Analysis) -> list[Form]:
    """What each column of psi is, in the analysis' symbols. Past terms of v are no part of a Program."""
    layout, one = controller.layout, Fraction(1)
    terms: list[Form] = [analysis.ideal(expression) for expression in controller.expressions]
    terms += [{f"v{k + 1}": one} for k in range(len(controller.signals.measured))]
    x: list[Form] = [{f"x{k + 1}": one} for k in range(layout.n)]
    if controller.tracking:
        for k, (column, row) in enumerate(
            zip(layout.integrators, exact(controller.tracking.feedforward), strict=True)
        ):
            x[column] = {f"sum{k + 1}": one}
            x[column].update((f"ramp{j + 1}", weight) for j, weight in enumerate(row))
    u: list[Form] = [{f"o{k + 1}": one} for k in range(layout.m)]
    return [*x, *terms, *({} for _ in layout.v[layout.channels :]), *u, {None: one}]


def carried_errors(controller: Controller, program: Program, analysis: Analysis) -> Exact:
    """For each element of x: how far the C's own rounding can take it from the exact chain."""
    layout, psi = controller.layout, psi_forms(controller, analysis)
    rows = exact(layout.known_rows())
    if (controller.plants.centre != layout.known_rows())[layout.measured :].any():
        raise UnsoundError("x", "is not remembered as the set of plants says")
    registers = {register.name: register for register in program.registers}
    errors = exact(np.zeros(layout.one))
    for column, lag in zip(layout.memory, layout.remembered, strict=True):
        register = registers[f"x{column + 1}"]
        offset = Fraction(controller.signals.x[column].point) - Fraction(register.port.zero)
        ideal = combine([*zip(rows[column], psi, strict=True), (offset, psi[-1])])
        each_step = analysis.distance(register.following, Fraction(register.port.scale), ideal)
        pole, weight = rows[column, column], rows[column, layout.feeder(lag)]
        if not 0 <= pole < 1 or pole + weight != 1:
            raise UnsoundError(register.name, "is no lag with a gain of 1")
        errors[column] = errors[layout.feeder(lag)] + each_step / weight
    return errors[: layout.n]


def _require_open_loop(register: Register, program: Program) -> None:
    """Feedforward may read only set-points, references and its own registers, so it closes no loop."""
    allowed = {r.name for r in program.registers if r.stored_by in ("feedforward", "ramp", "set_reference")}
    values = [register.following]
    if register.followed:
        total = program.by_name[register.followed]
        if (
            not isinstance(total, Sum)
            or (1, register.name) not in total.terms
            or total.shift
            or total.constant
        ):
            raise UnsoundError(register.name, "is not merely added to by the feedforward")
        values = operands(total)
        values.remove(register.name)
    read = {name for op in program.needed_for(values) for name in operands(op)}.union(values)
    if not read & program.given.keys() <= allowed:
        raise UnsoundError(register.name, "has feedforward that depends on the plant")


def integrator_errors(controller: Controller, program: Program, analysis: Analysis) -> Exact:
    """For each sum: what the C's arithmetic can add to it in a step, and what its terms against friction
    can. docs/proofs.md, (21).

    Raises UnsoundError unless it sums the error with a gain of exactly 1, and forgets nothing.
    """
    tracking, registers, one = controller.tracking, {r.name: r for r in program.registers}, Fraction(1)
    if tracking is None:
        return exact(np.zeros(0))
    for i, (name, clamp) in enumerate(zip(program.excesses, program.clamps, strict=True)):
        excess = program.by_name.get(name)
        if not (
            isinstance(excess, Sum)
            and sorted(excess.terms) == [(-1, clamp.operand), (1, f"o{i + 1}")]
            and not (excess.constant or excess.shift)
        ):
            raise UnsoundError(name, "is not an output less what the law asked for")
    for register in program.registers:
        if register.followed or register.stored_by == "feedforward":
            _require_open_loop(register, program)
    layout, errors = controller.layout, []
    for k, column in enumerate(layout.integrators, start=1):
        register, row = registers[f"sum{k}"], exact(layout.from_excess(tracking.anti_windup)[column])
        scale, summed = Fraction(register.port.scale), Form({register.name: one})
        for letter, weights in (
            ("ramp", layout.from_reference[column]),
            ("x", layout.known_rows()[column, : layout.measured]),
        ):
            summed |= {f"{letter}{j + 1}": weight for j, weight in enumerate(exact(weights)) if weight}
        form = analysis.facts[register.following].form
        if any(scale * form.get(name, 0) != weight for name, weight in summed.items()) or form.get(None):
            raise UnsoundError(register.name, "does not sum the error")
        unwinding: Form = {
            name: weight * Fraction(port.scale)
            for name, weight, port in zip(program.excesses, row, program.outputs, strict=True)
        }
        friction: Form = {name: scale * form[name] for name in analysis.bounded if name in form}
        arithmetic = analysis.distance(register.following, scale, summed | unwinding | friction)
        errors.append((arithmetic, analysis.span(friction).magnitude))
    return exact(errors).T
