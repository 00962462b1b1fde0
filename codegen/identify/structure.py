"""What a fit remembers of each signal, and the same in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..model.layout import Lag, Layout, Role
from ..model.signals import Signals

ALL_PASS_STAGES = 5
"""Their phase is within 2 degrees of the dead time's, up to the fastest crossover that it allows."""


@dataclass(frozen=True)
class Structure:
    """Each signal passes through its own number of lags, all with one pole. An input is delayed first."""

    present: Layout
    """The signals, with no memory."""
    pole: float
    lags: tuple[int, ...]
    """For each of `present.signals`."""
    dead_times: tuple[int, ...]
    """Periods, for each input."""

    def lags_of(self, role: Role) -> list[int]:
        return [lags for (kind, _), lags in zip(self.present.signals, self.lags, strict=True) if kind == role]

    def with_even_lags(self, count: int, unused: Sequence[int] = ()) -> "Structure":
        return replace(self, lags=tuple(count * (k not in unused) for k in range(len(self.lags))))

    @property
    def memory(self) -> int:
        """The elements that it adds to x."""
        return sum(self.lags) + sum(self.dead_times)

    def layout(self, more_delays: int = 0) -> Layout:
        """`more_delays` stages with a pole of 0 go before every chain."""
        remembered = []
        for (role, index), count in zip(self.present.signals, self.lags, strict=True):
            delays = more_delays + (self.dead_times[index] if role == "input" else 0)
            poles = [0.0] * delays + [self.pole] * count
            remembered += [Lag(role, index, stage, pole) for stage, pole in enumerate(poles, start=1)]
        return replace(self.present, remembered=tuple(remembered))


def describe(signals: Signals, dead_times: Sequence[int] = (), delays: Sequence[int] = ()) -> str:
    """What x remembers, as a clause. An all-pass filter stands for each of `delays`."""
    layout, late, pole = signals.layout, [], 0.0
    counts: list[str] = []
    for role, index in layout.signals:
        if not (poles := layout.poles(role, index)):
            continue
        name, dead_time, delay = signals.of(role)[index].name, 0, 0
        if role == "input":
            dead_time = dead_times[index] if dead_times else poles.count(0) * layout.is_filtered
            delay = delays[index] if delays else 0
        if dead_time or delay:
            late.append(
                lateness(name, dead_time + delay) + ", for which an all-pass filter stands" * bool(delay)
            )
        if count := len(poles) - dead_time - min(delay, ALL_PASS_STAGES):
            counts.append(f"{count} of {name}" if counts else f"{count} lag{'s' * (count > 1)} of {name}")
            pole = poles[-1]
    lags = " and ".join(filter(None, [", ".join(counts[:-1]), *counts[-1:]]))
    lags += f", through a filter with pole {pole:.3g}" * bool(pole)
    return "; ".join(filter(None, [*late, lags])) or "the present sample is enough"


def lateness(name: str, dead_time: int) -> str:
    return f"the input '{name}' acts {dead_time} period{'s' * (dead_time > 1)} late"
