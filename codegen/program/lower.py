"""Controller -> Program, and the Controller with its gains as that Program holds them."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..model.controller import Controller
from ..model.signals import Signal, Signals
from ..rational import exact, root_above, total
from ..spec.formats import Format
from .analysis import Analysis, UnsoundError
from .builder import Builder, Value
from .formulas import Formulas
from .memory import Memory
from .numbers import TooCoarseError
from .operations import Clamp, Sum
from .ports import conversion_type, make_port, to_element, with_conversion_error
from .program import Port, Program


def lower(controller: Controller, fmt: Format) -> tuple[Controller, Program]:
    try:
        return _lower(controller, fmt)
    except (UnsoundError, ZeroDivisionError):
        raise TooCoarseError(
            f"{fmt.name} can't hold the range of a value that this controller computes"
        ) from None


def _lower(controller: Controller, fmt: Format) -> tuple[Controller, Program]:
    signals, layout = controller.signals, controller.layout
    program = _ports(signals, fmt)
    builder = Builder(Analysis(controller, program))
    memory = Memory(builder, controller, program)
    psi = {column: builder.deviation(name) for column, name in memory.names.items()}
    x = [psi[column] for column in range(layout.n)]
    roots, root_scale = _roots(builder, controller, x)

    formulas, remembered = (
        Formulas(builder, x),
        {lag.index for lag in layout.remembered if lag.source == "term"},
    )
    for k, expression in enumerate(controller.expressions):
        used = controller.M[:, k].any() or k in remembered
        psi[layout.v[k]] = formulas.value(expression, f"f{k + 1}") if used else Value("", Fraction(1))
    v = [psi[column] for column in layout.v[: layout.channels]]
    gains = np.hstack([controller.K, controller.M])
    held = np.array([
        _output(builder, f"u{i + 1}", signal, port, x + v, gains[i].tolist())
        for i, (signal, port) in enumerate(zip(signals.inputs, program.outputs, strict=True))
    ])  # fmt: skip
    program = replace(
        program,
        registers=tuple(memory.registers(psi)),
        operations=tuple(builder.operations),
        results=tuple(f"u{i + 1}" for i in range(len(gains))),
        roots=roots,
        root_scale=root_scale,
    )
    builder.analysis.check_registers(program)
    return replace(controller, K=held[:, : len(x)], M=held[:, len(x) :]), program.pruned()


def _ports(signals: Signals, fmt: Format) -> Program:
    states, measured = (
        [make_port(s, fmt, s.point) for s in group] for group in (signals.states, signals.measured)
    )
    outputs = tuple(make_port(signal, fmt, signal.point, inward=True) for signal in signals.inputs)
    real = conversion_type([*states, *measured, *outputs], fmt)
    given = (tuple(with_conversion_error(port, fmt, real) for port in ports) for ports in (states, measured))
    return Program(fmt.name, next(given), next(given), outputs)


def _roots(builder: Builder, controller: Controller, x: list[Value]) -> tuple[tuple[str, ...], float]:
    """V = |R x|^2, with R the Cholesky factor: about half the products of x'Px, and never negative."""
    fmt = builder.format
    rows = exact(np.linalg.cholesky(controller.P).T) * [value.scale for value in x]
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
    builder: Builder, name: str, signal: Signal, port: Port, values: list[Value], gains: list[float]
) -> list[float]:
    """Adds one row of the law, and returns its gains after rounding."""
    scale, raw = Fraction(port.scale), f"{name}_raw"
    terms = [value.times(Fraction(gain)) for value, gain in zip(values, gains, strict=True)]
    first = len(builder.operations)
    builder.sum(raw, _merged(terms), Fraction(signal.point) - Fraction(port.zero), scale, careful=True)

    weights: dict[str, Fraction] = {raw: scale}
    for operation in reversed(builder.operations[first:]):
        assert isinstance(operation, Sum)
        for coefficient, operand in operation.terms:
            weights[operand] = weights[operation.name] * Fraction(coefficient) / (1 << operation.shift)
    builder.add(Clamp(name, raw, port.low, port.high, to_element(port, builder.format, signal.point)))
    wanted = {value.name: value.scale for value in _merged(terms)}
    return [
        float(Fraction(gain) * weights.get(value.name, 0) / wanted[value.name])
        if wanted[value.name]
        else gain
        for value, gain in zip(values, gains, strict=True)
    ]


def _merged(terms: list[Value]) -> list[Value]:
    """Two channels of f may be multiples of one value."""
    merged: dict[str, Value] = {}
    for term in terms:
        before = merged.get(term.name, term.times(Fraction(0)))
        merged[term.name] = Value(term.name, before.scale + term.scale, before.offset + term.offset)
    return list(merged.values())
