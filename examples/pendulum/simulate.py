"""Writes log.csv: a simulated pendulum, swung by a test signal and seen through an encoder."""

import math
import random
from pathlib import Path

MASS, LENGTH, DAMPING, GRAVITY = 0.25, 0.4, 0.02, 9.81
PERIOD = 0.01
SAMPLES = 1500
COUNT = 2 * math.pi / 16384
"""Radians: one count of a 14-bit encoder."""
RATE_NOISE = 0.004
"""Radians a second: the standard deviation of the rate sensor."""


def advance(angle: float, rate: float, torque: float) -> tuple[float, float]:
    """One period later, with the torque held. The angle is 0 hanging down, and pi upright."""
    step = PERIOD / 20
    for _ in range(20):
        angle += step / 2 * rate
        rate += (
            step * (torque - DAMPING * rate - MASS * GRAVITY * LENGTH * math.sin(angle)) / (MASS * LENGTH**2)
        )
        angle += step / 2 * rate
    return angle, rate


def log_text() -> str:
    noise = random.Random(1)
    angle = rate = level = 0.0
    lines = ["ms,angle,rate,torque"]
    for k in range(SAMPLES):
        if k % 5 == 0:
            level = noise.uniform(-0.4, 0.4)
        # Pushing along with the swing takes it far enough up for the sine to show.
        torque = round(level + (0.12 * math.copysign(1, rate) if k % 750 < 550 else 0), 3)
        seen = round(angle / COUNT) * COUNT, rate + noise.gauss(0, RATE_NOISE)
        lines.append(f"{round(1000 * k * PERIOD)},{seen[0]:.5f},{seen[1]:.4f},{torque:.3f}")
        angle, rate = advance(angle, rate, torque)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("log.csv").write_text(log_text(), encoding="ascii", newline="\n")
