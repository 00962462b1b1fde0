"""What the engineer should see on the rig, by the best fit of the log. None of it is proved."""

from dataclasses import dataclass

LOAD = 0.1
"""Of an input's span: the load that the figures are given for."""
_CLEARLY = 1.5
"""The PID is tuned for the load alone. Gains that also follow a set-point well give up to this much away."""


@dataclass(frozen=True)
class Pid:
    """`u = ki * integral(r - y) - (kp + kd * d/dt) (y, through a filter)`. Times are seconds."""

    filter_order: int
    """The number of its lags, each of `filter_time`."""
    kp: float
    ki: float
    kd: float
    filter_time: float
    load_peak: float
    load_area: float
    recovery_time: float


@dataclass(frozen=True)
class WorstStep:
    """Of small steps anywhere in the range of set-points."""

    where: str
    """The overshoot is largest."""
    settling_time: float
    overshoot: float


@dataclass(frozen=True)
class Prediction:
    settling_time: float
    """Seconds, to within 5 % of a small step of the set-point. For a regulator, of a small initial offset."""
    overshoot: float
    """As a share of that step."""
    output_noise: tuple[float, ...]
    """Root mean square at rest, of each logged state as its sensor shows it."""
    input_noise: tuple[float, ...]
    gain_margin: float
    """The factor by which an input's gain may rise or fall. It is capped at 100."""
    phase_margin: float
    """Degrees, at the inputs."""
    disk_margin: float
    """The size of gain and phase changes together, on all inputs at once: 0 at the edge of stability, 2 at
    best.
    """
    delay_margin: float | None = None
    """Seconds by which an input may come later than it did in the log. None if no delay would matter."""
    recovery_time: float | None = None
    """Seconds, until the error after a load has fallen to 5 % of its peak. None for a regulator."""
    open_loop_settling_time: float | None = None
    """Seconds, of the tracked outputs after a step of an input. None unless there are some, and they
    settle.
    """
    recovers_slowly: bool = False
    """Whether recovery takes far longer than settling, as where feedforward hides a weak integrator."""
    move_time: float | None = None
    """As `settling_time`, from the first set-point to the far end of the range, with the ramp and clamps."""
    load_peak: tuple[float, ...] = ()
    """For each tracked output: its largest error after a load of LOAD."""
    load_area: tuple[float, ...] = ()
    """The integral of that error's size, over seconds."""
    pid: Pid | None = None
    """The best for a load on the same fit, within the same noise and margin. For a single loop whose speed
    the spec leaves open."""
    local_margin: float | None = None
    """Where the plant changes over the range of set-points: the least disk margin in it."""
    gain_spread: float = 1.0
    """And its largest gain there, over its least."""
    worst_step: WorstStep | None = None
    """None where it is much like that at the operating point."""
    open_slope: float | None = None
    """The factor by which the log leaves the slopes of the inputs' and the sensors' curves open."""
    disturbance_left: float | None = None
    """For a regulator on a stable, linear plant: the states' variance under random loads, over that with no
    controller. On one lag, a constant load leaves the same share of its offset."""

    @property
    def behind_pid(self) -> float | None:
        """Our summed error after a load over the PID's, where that is clearly larger."""
        ratio = self.load_area[0] / self.pid.load_area if self.pid and self.pid.load_area else 0
        return ratio if ratio > _CLEARLY else None
