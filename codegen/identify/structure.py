"""What a fit remembers of each signal, and the same in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..model.layout import Lag, Layout, Role
from ..model.signals import Signals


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

    def with_even_lags(self, count: int) -> "Structure":
        return replace(self, lags=(count,) * len(self.lags))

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


def describe(signals: Signals, dead_times: Sequence[int] = ()) -> str:
    """What x remembers, as a clause. Without `dead_times`, only delays before a filter count as one."""
    layout, late = signals.layout, []
    counts: list[str] = []
    for source, index in dict.fromkeys((lag.source, lag.index) for lag in layout.remembered):
        poles = [lag.pole for lag in layout.remembered if (lag.source, lag.index) == (source, index)]
        name, dead_time = signals.of(source)[index].name, 0
        if source == "input":
            dead_time = dead_times[index] if dead_times else poles.count(0) * layout.is_filtered
        if dead_time:
            late.append(lateness(name, dead_time))
        if count := len(poles) - dead_time:
            counts.append(f"{count} of {name}" if counts else f"{count} lag{'s' * (count > 1)} of {name}")
    lags = " and ".join(filter(None, [", ".join(counts[:-1]), *counts[-1:]]))
    if layout.is_filtered:
        lags += f", through a filter with pole {layout.pole:.3g}"
    return "; ".join(filter(None, [*late, lags])) or "the present sample is enough"


def lateness(name: str, dead_time: int) -> str:
    return f"the input '{name}' acts {dead_time} period{'s' * (dead_time > 1)} late"
