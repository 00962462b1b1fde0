"""Controller -> Program, and the Controller with its gains as that Program holds them."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..model.controller import Controller
from ..model.signals import Signal
from ..rational import exact, float_above, float_below, root_above, total
from ..spec.formats import Format
from ..spec.intervals import Interval
from .analysis import Analysis, UnsoundError
from .builder import Builder, Value
from .formulas import Formulas
from .numbers import TooCoarseError, at_least, at_most, full_scale, nearest
from .operations import Clamp, Number, Port, Program, Sum


def lower(controller: Controller, fmt: Format) -> tuple[Controller, Program]:
    try:
        return _lower(controller, fmt)
    except (UnsoundError, ZeroDivisionError):
        raise TooCoarseError(
            f"{fmt.name} can't hold the range of a value that this controller computes"
        ) from None


def to_element(port: Port, fmt: Format, value: float) -> Number:
    """The nearest element within the port's limits."""
    element = nearest(fmt, (Fraction(value) - Fraction(port.zero)) / Fraction(port.scale))
    return min(max(element, port.low), port.high)


def _lower(controller: Controller, fmt: Format) -> tuple[Controller, Program]:
    signals = controller.signals
    empty = Program(
        fmt.name,
        states=tuple(_port(signal, fmt, inward=False) for signal in signals.states),
        measured=tuple(_port(signal, fmt, inward=False) for signal in signals.measured),
        outputs=tuple(_port(signal, fmt, inward=True) for signal in signals.inputs),
        history=signals.layout.depth,
        operations=(),
        results=(),
        roots=(),
        root_scale=1.0,
    )
    builder = Builder(Analysis(controller, empty))
    given = [Value(name, Fraction(port.scale)) for name, port in empty.given.items()]
    x = [_deviation(builder, value, signal) for value, signal in zip(given, signals.x, strict=False)]
    roots, root_scale = _roots(builder, controller, x)

    formulas, used = Formulas(builder, x), [column.any() for column in controller.M.T]
    v = given[len(x) :] or [
        formulas.value(expression, f"f{k + 1}") if used[k] else Value("", Fraction(1))
        for k, expression in enumerate(controller.expressions)
    ]
    gains = np.hstack([controller.K, controller.M])
    held = np.array([
        _output(builder, f"u{i + 1}", signal, port, x + v, gains[i].tolist())
        for i, (signal, port) in enumerate(zip(signals.inputs, empty.outputs, strict=True))
    ])  # fmt: skip
    results = tuple(f"u{i + 1}" for i in range(len(gains)))
    program = replace(
        empty, operations=tuple(builder.operations), results=results, roots=roots, root_scale=root_scale
    )
    program = replace(program, operations=tuple(program.needed_for(results + roots)))
    return replace(controller, K=held[:, : len(x)], M=held[:, len(x) :]), program


def _port(signal: Signal, fmt: Format, *, inward: bool) -> Port:
    """Floats are in the log's units. Fixed point holds deviations, scaled to fill the word."""
    scale, zero = 1.0, 0.0
    if fmt.fixed:
        # Rounded so that the farther limit is full scale itself, which is a cheap constant to test.
        rounded = float_below if inward else float_above
        scale, zero = rounded(signal.deviations.magnitude / full_scale(fmt)), signal.point
    limits = (Interval.between(signal.low, signal.high) - Interval.point(zero)).times(1 / Fraction(scale))
    if not inward:
        return Port(signal.name, scale, zero, at_most(fmt, limits.low), at_least(fmt, limits.high))
    low, high = at_least(fmt, limits.low), at_most(fmt, limits.high)
    if fmt.fixed:  # Converting an output back, in float64, must not carry it past a limit either.
        low, high = low + (zero + scale * low < signal.low), high - (zero + scale * high > signal.high)
    if not low < high:
        raise TooCoarseError(f"{fmt.name} can't tell the limits of '{signal.name}' apart")
    return Port(signal.name, scale, zero, low, high)


def _deviation(builder: Builder, value: Value, signal: Signal) -> Value:
    if builder.format.fixed or not signal.point:
        return value
    return builder.sum(f"d{value.name}", [value], -Fraction(signal.point), Fraction(1))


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
    names = dict.fromkeys(term.name for term in terms)
    return [Value(name, total(term.scale for term in terms if term.name == name)) for name in names]
