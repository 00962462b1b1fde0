"""Controller -> Program, and the Controller with its gains as that Program holds them."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..model.controller import Controller
from ..model.layout import Layout
from ..model.signals import Signal
from ..model.tracking import gap_form
from ..rational import Fraction, exact, root_above, total
from ..spec.formats import Format
from .analysis import Analysis, UnsoundError
from .applied import with_corrections
from .builder import Builder, Value, merged
from .disturbances import DisturbanceLowering
from .formulas import Formulas
from .integrators import Integrators, reference_ports
from .memory import Memory
from .numbers import TooCoarseError
from .observer import ObserverLowering
from .operations import Clamp, Sum
from .port_curves import port_curves
from .ports import conversion_type, disturbance_port, make_port, to_element, with_conversion_error
from .program import Port, Program
from .turns import free_angles, with_turns


def lower(controller: Controller, fmt: Format) -> tuple[Controller, Program]:
    try:
        return _lower(controller, fmt)
    except (UnsoundError, ArithmeticError):
        raise TooCoarseError(
            f"{fmt.name} can't hold the range of a value that this controller computes"
        ) from None


def _lower(controller: Controller, fmt: Format) -> tuple[Controller, Program]:
    signals, layout, tracking = controller.signals, controller.layout, controller.tracking
    program = _ports(controller, fmt)
    builder = Builder(Analysis(controller, program))
    memory = Memory(builder, controller, program)
    psi = {column: builder.deviation(builder.given(name)) for column, name in memory.names.items()}
    integrators = Integrators(builder, controller, tracking, program) if tracking else None
    psi |= zip(layout.integrators, integrators.x if integrators else (), strict=True)
    x = [psi[column] for column in range(layout.n)]
    if integrators:
        roots, root_scale = _roots(
            builder, gap_form(layout, controller.P)[1], _gaps(builder, layout, x, integrators.ramps)
        )
    else:
        roots, root_scale = _roots(builder, controller.P, x)

    formulas, remembered = (
        Formulas(builder, x),
        {lag.index for lag in layout.remembered if lag.source == "term"},
    )
    for k, expression in enumerate(controller.expressions):
        used = controller.M[:, k].any() or k in remembered or tracking
        psi[layout.v[k]] = formulas.value(expression, f"f{k + 1}") if used else Value("", Fraction(1))
    v = [psi[column] for column in layout.v[: layout.channels]]
    gains, outside = (
        np.hstack([controller.K, controller.M]),
        DisturbanceLowering(builder, controller, program),
    )
    held = np.array([
        _output(builder, f"u{i + 1}", signal, port, x + v, gains[i].tolist(), outside.added[i : i + 1])
        for i, (signal, port) in enumerate(zip(signals.inputs, program.outputs, strict=True))
    ])  # fmt: skip
    K, M = held[:, : len(x)], held[:, len(x) :]
    if integrators:
        registers, first, applied, tracking = integrators.finish(psi, K, M, outside)
        assert tracking.runaway is not None
        observer = ObserverLowering(builder, controller, tracking.runaway, program, psi, outside)
        registers = memory.registers(psi, first, applied) + registers + observer.registers(first, applied)
        registers += outside.registers
        held_law = replace(controller, K=K, tracking=tracking)
        registers, aims = with_turns(builder, held_law, program, registers)
        registers = with_corrections(builder, held_law, program, registers)
        pushed = tuple((each.input, f"pushed{each.input + 1}") for each in tracking.friction)
        program = replace(program, watched=(*observer.watched, *aims), pushed=pushed)
    else:
        registers = memory.registers(psi)
    program = replace(
        program,
        registers=tuple(registers),
        operations=tuple(builder.operations),
        results=tuple(f"u{i + 1}" for i in range(len(gains))),
        roots=roots,
        root_scale=root_scale,
    )
    builder.analysis.check_registers(program)
    return replace(controller, K=K, M=M, tracking=tracking), program.pruned()


def _ports(controller: Controller, fmt: Format) -> Program:
    """A regulator's zero is its operating point. A set-point roams, so there it is the middle of the
    limits.
    """

    def ports(group: tuple[Signal, ...], *, inward: bool = False) -> list[Port]:
        zeros = [(s.low + s.high) / 2 if controller.tracking else s.point for s in group]
        return [
            make_port(signal, fmt, zero, inward=inward) for signal, zero in zip(group, zeros, strict=True)
        ]

    signals = controller.signals
    states, measured, outputs = (
        ports(signals.states),
        ports(signals.measured),
        ports(signals.inputs, inward=True),
    )
    disturbances = [disturbance_port(signal, fmt) for signal in signals.disturbances]
    real = conversion_type([*states, *measured, *disturbances, *outputs], fmt)
    given = (tuple(with_conversion_error(port, fmt, real) for port in group) for group in (states, measured))
    program = Program(fmt.name, next(given), next(given), tuple(outputs), disturbances=tuple(disturbances))
    program = replace(program, curves=port_curves(signals, program), angles=free_angles(controller, program))
    excesses = tuple(f"excess{k + 1}" for k in range(len(outputs)) if controller.tracking)
    return replace(program, references=reference_ports(controller, program), excesses=excesses)


def _gaps(builder: Builder, layout: Layout, x: list[Value], ramps: list[Value]) -> list[Value]:
    """The differences that vanish at rest. In fixed point each is halved, rounding down, to fit a word."""
    differences, references, shift = [], iter(ramps), int(builder.format.fixed)
    for k, (a, b) in enumerate(layout.gaps()):
        values = [x[a], (next(references) if b is None else x[b]).times(Fraction(-1))]
        differences.append(
            builder.shifted_sum(f"d{k + 1}", values, -x[a].scale * shift, x[a].scale * (1 << shift), shift)
        )
    return differences


def _roots(builder: Builder, P: Array, x: list[Value]) -> tuple[tuple[str, ...], float]:
    """V = |R x|^2, with R the Cholesky factor: about half the products of x'Px, and never negative."""
    fmt = builder.format
    rows = exact(np.linalg.cholesky(P).T) * [value.scale for value in x]
    scale, shift = Fraction(1), 0
    if fmt.fixed:
        # Each root is the high word of its sum. No root, and no sum of their squares, can overflow.
        sizes = [total(map(abs, row)) for row in rows]
        scale = max(2 * np.abs(rows).max(), max(sizes), root_above(total(size**2 for size in sizes)) / 2)
        scale, shift = Fraction(float(scale * (1 + Fraction(4 * len(x) + 8, 1 << fmt.bits - 1)))), fmt.bits
    # 32-bit roots can spare half a unit. Rounding them down lets each sum start with its first product.
    bias = -scale / 2 if fmt.name == "q31" else Fraction(0)
    names = tuple(f"r{i + 1}" for i in range(len(x)))
    for name, row in zip(names, rows, strict=True):
        terms = [Value(value.name, r) for r, value in zip(row, x, strict=True)]
        builder.shifted_sum(name, terms, bias, scale, shift)
    return names, float(scale)


def _output(
    builder: Builder,
    name: str,
    signal: Signal,
    port: Port,
    values: list[Value],
    gains: list[float],
    added: list[Value],
) -> list[float]:
    """Adds one row of the law, and returns its gains after rounding."""
    scale, raw = Fraction(port.scale), f"{name}_raw"
    terms = [value.times(Fraction(gain)) for value, gain in zip(values, gains, strict=True)]
    first = len(builder.operations)
    builder.sum(raw, merged(terms) + added, Fraction(signal.point) - Fraction(port.zero), scale, careful=True)

    weights: dict[str, Fraction] = {raw: scale}
    for operation in reversed(builder.operations[first:]):
        assert isinstance(operation, Sum)
        for coefficient, operand in operation.terms:
            weights[operand] = weights[operation.name] * Fraction(coefficient) / (1 << operation.shift)
    rest = to_element(port, builder.format, signal.point)
    builder.add(Clamp(name, raw, port.low, port.high, rest, scale=port.scale, zero=port.zero))
    wanted = {value.name: value.scale for value in merged(terms)}
    return [
        float(Fraction(gain) * weights.get(value.name, 0) / wanted[value.name])
        if wanted[value.name]
        else gain
        for value, gain in zip(values, gains, strict=True)
    ]
