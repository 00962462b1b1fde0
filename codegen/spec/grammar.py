"""Text -> Expression. Python's parser supplies the syntax tree; nothing in it is ever run."""

import ast
import math
import re
import warnings
from functools import lru_cache
from itertools import islice, pairwise

import numpy as np

from ..rational import Fraction
from .base import suggestion
from .expression import FUNCTIONS, Application, Expression, Function, Product, Tabulated, Variable, walk
from .polyline import SEGMENTS, Polyline

MAX_LENGTH = 2000
MAX_DEPTH = 64
MAX_ATOMS = 500
MAX_EXPONENT = 16
MAX_CONSTANT = 1e30

_PLAIN: dict[str, Function] = {name: name for name in FUNCTIONS if name not in ("reciprocal", "sat")}
_NAMES = (*_PLAIN, "sat", "deadzone", "table")
_GRAMMAR = f"f may use numbers, pi, z1, z2, ..., + - * /, whole powers (**) and {', '.join(_NAMES)}"


@lru_cache(maxsize=256)
def parse(text: str) -> Expression:
    """Raises ValueError, with the reason, for anything outside the grammar."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it has {len(text)} characters, and the limit is {MAX_LENGTH}")
    if "#" in text:
        raise ValueError(f"'#' is not allowed: {_GRAMMAR}")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.split()), mode="eval")
    except SyntaxError as error:
        raise ValueError(f"it is not a formula ({error.msg}): {_GRAMMAR}") from None
    except (RecursionError, MemoryError):
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep") from None
    return _convert(tree.body, 0)


def _convert(node: ast.expr, depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return _number(number)
        case ast.Name(id="pi"):
            return _number(math.pi)
        case ast.Name(id=name):
            if not re.fullmatch(r"z[1-9][0-9]{0,2}", name):
                raise ValueError(f"'{name}' is unknown: the variables are z1, z2, ..., with z = Hx")
            return Expression.of(Variable(int(name[1:]) - 1))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _convert(operand, depth + 1).times(Fraction(-1 if isinstance(sign, ast.USub) else 1))
        case ast.BinOp(left=left, op=operator, right=right):
            return _limited(_binary(operator, _convert(left, depth + 1), _convert(right, depth + 1)))
        case ast.Call(func=ast.Name(id="table"), args=[argument, *points], keywords=[]):
            return _limited(_table(_convert(argument, depth + 1), points, depth + 1))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in _NAMES:
                raise ValueError(f"the function '{name}' is unknown{suggestion(name, _NAMES)}")
            return _limited(_function(name, [_convert(argument, depth + 1) for argument in arguments]))
    raise ValueError(f"the part at character {node.col_offset + 1} is not allowed: {_GRAMMAR}")


def _number(value: float) -> Expression:
    if not abs(value) <= MAX_CONSTANT:
        raise ValueError(f"a constant is larger than {MAX_CONSTANT:g}")
    return Expression(Fraction(value))


def _limited(expression: Expression) -> Expression:
    if next(islice(walk(expression), MAX_ATOMS, None), None) is not None:
        raise ValueError(f"it takes more than {MAX_ATOMS} operations")
    for constant in (expression.constant, *(weight for weight, _ in expression.terms)):
        if abs(constant) > MAX_CONSTANT or constant.denominator.bit_length() > 4096:
            raise ValueError(f"a constant is larger than {MAX_CONSTANT:g}, or too small to hold")
    return expression


def _binary(operator: ast.operator, left: Expression, right: Expression) -> Expression:
    match operator:
        case ast.Add():
            return left + right
        case ast.Sub():
            return left + right.times(Fraction(-1))
        case ast.Mult():
            return _product(left, right)
        case ast.Div():
            return _product(left, _call("reciprocal", right))
        case ast.Pow():
            if right.terms or right.constant.denominator != 1 or abs(right.constant) > MAX_EXPONENT:
                raise ValueError(
                    f"a power must be a whole number from -{MAX_EXPONENT} to {MAX_EXPONENT}. "
                    "For another, write sqrt(x) or exp(p*log(x))"
                )
            return _power(left, int(right.constant))
        case ast.BitXor():
            raise ValueError("write a power as **, not ^")
    raise ValueError(f"an operator is not allowed: {_GRAMMAR}")


def _product(left: Expression, right: Expression) -> Expression:
    if not left.terms:
        return right.times(left.constant)
    if not right.terms:
        return left.times(right.constant)
    (a, left), (b, right) = _factored(left), _factored(right)
    return Expression.of(Product(left, right)).times(a * b)


def _factored(expression: Expression) -> tuple[Fraction, Expression]:
    """Pulls out a common factor, so that 2*z1*z1 is seen to be a square."""
    if expression.constant or len(expression.terms) > 1:
        return Fraction(1), expression
    weight, atom = expression.terms[0]
    return weight, Expression.of(atom)


def _power(base: Expression, exponent: int) -> Expression:
    if exponent < 0:
        return _call("reciprocal", _power(base, -exponent))
    if exponent == 0:
        return _number(1)
    half = _power(base, exponent // 2)
    square = _product(half, half)
    return _product(square, base) if exponent % 2 else square


def _function(name: str, arguments: list[Expression]) -> Expression:
    if name in _PLAIN:
        if len(arguments) != 1:
            raise ValueError(f"{name} takes one argument")
        return _call(_PLAIN[name], arguments[0])
    if len(arguments) not in (1, 2):
        raise ValueError(f"write {name}(z) or {name}(z, width)")
    width = arguments[1] if len(arguments) == 2 else _number(1)
    if width.terms or width.constant <= 0:
        raise ValueError(f"the second argument of {name} must be a positive number")
    saturated = _call("sat", arguments[0].times(1 / width.constant)).times(width.constant)
    return saturated if name == "sat" else arguments[0] + saturated.times(Fraction(-1))


def _table(argument: Expression, points: list[ast.expr], depth: int) -> Expression:
    pairs = [
        [_convert(x, depth) for x in each.elts] if isinstance(each, ast.Tuple) else [] for each in points
    ]
    if not 1 < len(pairs) <= SEGMENTS + 1 or any(
        len(pair) != 2 or pair[0].terms or pair[1].terms for pair in pairs
    ):
        raise ValueError(
            f"write table(z, (z, value), (z, value), ...), with 2 to {SEGMENTS + 1} pairs of numbers"
        )
    curve = Polyline(*(tuple(each.constant for each in axis) for axis in zip(*pairs, strict=True)))
    if not all(a < b for a, b in pairwise(curve.knots)):
        raise ValueError("the first numbers of a table's pairs must rise")
    return (
        Expression.of(Tabulated(curve, argument))
        if argument.terms
        else Expression(curve.at(argument.constant))
    )


def _call(function: Function, argument: Expression) -> Expression:
    if _limited(argument).terms:
        return Expression.of(Application(function, argument))
    if (function == "sqrt" and argument.constant < 0) or (function == "log" and argument.constant <= 0):
        raise ValueError(f"{function}({float(argument.constant):g}) has no value")
    if function != "reciprocal":
        with np.errstate(over="ignore"):
            return _number(float(FUNCTIONS[function](np.array(float(argument.constant)))))
    if not argument.constant:
        raise ValueError("it divides by zero")
    return Expression(1 / argument.constant)
