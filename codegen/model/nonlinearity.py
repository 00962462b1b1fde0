"""v = f(Hy), and what is known of f."""

from dataclasses import dataclass

from ..arrays import Array
from ..rational import Exact, exact
from ..spec.intervals import Interval, image
from ..spec.nonlinearity import NonlinearitySection
from .layout import Layout
from .signals import Signal


@dataclass(frozen=True)
class Slopes:
    """`f_i(z) = sum_j d_ij z_j`, with d between `lower` and `upper` (q x p)."""

    lower: Array
    upper: Array


@dataclass(frozen=True)
class Nonlinearity:
    declared: NonlinearitySection
    H: Array
    """(p, logged states)."""
    slopes: Slopes | None = None
    """The class where none is declared."""
    passive_gain: float | None = None
    """For a passive class, the k of `v'v <= k z'v`. Passivity alone bounds neither v nor the input."""
    valid_within: Array | None = None
    """(p,): the largest |z| at which f obeys the class, where that is inside the state limits."""

    def z_box(self, states: tuple[Signal, ...]) -> tuple[Interval, ...]:
        return tuple(image(exact(self.H), [state.deviations for state in states]))

    def z_maps(self, layout: Layout) -> list[Exact]:
        """For each lag of v, the matrix that takes x to z(t - lag)."""
        return [exact(self.H @ pick) for pick in layout.past_states()]
