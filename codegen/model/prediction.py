"""What the engineer should see on the rig, by the best fit of the log. None of it is proved."""

from dataclasses import dataclass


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
