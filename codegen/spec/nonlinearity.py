"""The [nonlinearity] table: v = f(Hx), and the class that f belongs to."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from .base import NonNegative, Positive, Section
from .expression import Expression, evaluate, first_outside_domain, variables
from .grammar import parse
from .log import Column

Matrix = list[list[float]]
ClassName = Literal[
    "sector", "norm-bounded", "gradient-bounded", "strongly-convex", "rnn", "quadratic", "passive"
]

CLASS_KEYS: dict[ClassName, tuple[str, ...]] = {
    "sector": ("lower", "upper"),
    "norm-bounded": ("gain",),
    "gradient-bounded": ("lower", "upper"),
    "strongly-convex": ("convexity", "lipschitz"),
    "rnn": ("gamma",),
    "quadratic": ("Q", "S", "R"),
    "passive": (),
}
MAX_CHANNELS = 32
ZERO_TOLERANCE = 1e-12
"""f(0) may be this large, or this share of f's constant, as constants are rounded. The slack covers it."""


class NonlinearitySection(Section):
    H: Annotated[Matrix, Field(min_length=1, max_length=MAX_CHANNELS)] | None = None
    f: Annotated[list[str], Field(min_length=1, max_length=MAX_CHANNELS)] | None = None
    measured: Annotated[list[Column], Field(min_length=1, max_length=MAX_CHANNELS)] | None = None
    kind: Annotated[ClassName | None, Field(alias="class")] = None
    lower: list[float] | Matrix | None = None
    upper: list[float] | Matrix | None = None
    gain: NonNegative | None = None
    convexity: NonNegative | None = None
    lipschitz: Positive | None = None
    gamma: list[float] | Matrix | None = None
    Q: Matrix | None = None
    S: Matrix | None = None
    R: Matrix | None = None
    L: Matrix | None = None

    @property
    def channels(self) -> int:
        return len(self.f or self.measured or ())

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return tuple(parse(text) for text in self.f or ())

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.f is None) == (self.measured is None):
            raise ValueError("give either f (formulas) or measured (logged columns), and not both")
        if self.measured and self.kind is None:
            raise ValueError("measured terms need a class, as there is no formula to derive one from")
        return self

    @model_validator(mode="after")
    def _keys_of_class(self) -> Self:
        wanted = CLASS_KEYS[self.kind] if self.kind else ()
        for key in dict.fromkeys(key for keys in CLASS_KEYS.values() for key in keys):
            given = getattr(self, key) is not None
            if given and key not in wanted:
                owners = " or ".join(f"'{name}'" for name, keys in CLASS_KEYS.items() if key in keys)
                raise ValueError(f"the key '{key}' needs class = {owners}")
            if not given and key in wanted and key != "gamma":
                raise ValueError(f"class '{self.kind}' needs the key '{key}'")
        return self

    def check_formulas(self, size: int) -> None:
        """Raises ValueError unless each formula is a function of `size` variables with f(0) = 0."""
        for number, text in enumerate(self.f or (), start=1):
            where = f"nonlinearity.f[{number}] = {text if len(text) < 60 else text[:57] + '...'!r}"
            try:
                expression = parse(text)
            except ValueError as error:
                raise ValueError(f"{where}: {error}") from None
            if (last := max(variables(expression), default=-1) + 1) > size:
                raise ValueError(f"{where}: z{last} does not exist, as z = Hx has {size} element(s)")
            if outside := first_outside_domain(expression, np.zeros((1, size))):
                raise ValueError(
                    f"{where}: {outside[1]} at z = 0. z is measured from the operating point, so the root "
                    "of a level that rests at 0.5 is sqrt(z1 + 0.5) - sqrt(0.5)"
                )
            with np.errstate(all="ignore"):
                at_zero = float(evaluate(expression, np.zeros(size)))
            if not abs(at_zero) <= ZERO_TOLERANCE * max(1.0, abs(float(expression.constant))):
                raise ValueError(
                    f"{where}: f(0) must be 0, but is {at_zero:.17g}. z is measured from the operating "
                    "point; subtract the value there"
                )
