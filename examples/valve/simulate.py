"""Writes valve.csv: a simulated water heater behind an equal-percentage steam valve, with one noisy probe."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

PERIOD = 1.0
NOISE, COUNT = 0.03, 0.0625
"""Degrees: the probe's standard deviation, and its resolution."""
RANGEABILITY, FULL_RISE = 50, 85
"""The valve passes 50 times the steam open that it does nearly shut, which heats the water by 85 degrees."""
SET_POINTS, SPELL = (25, 28, 50, 53, 77, 80), 120
"""Of the demonstration, each for so many steps. The water comes in colder for half of every second spell."""

Law = Callable[[float, float], float]
"""From the set-point and the reading to the opening."""


@dataclass
class Exchanger:
    inlet: float = 20.0
    steam: float = 0.0
    """The rise that it would give."""
    water: float = 20.0
    pending: float = 0.0
    """The valve acts one period late."""

    def advance(self, opening: float) -> None:
        applied, self.pending, step = self.pending, opening, PERIOD / 5
        flow = (RANGEABILITY ** (applied / 100) - 1) / (RANGEABILITY - 1)
        for _ in range(5):
            self.steam += step * (FULL_RISE * flow - self.steam) / 4
            self.water += step * (self.inlet + self.steam - self.water) / 20

    def read(self, noise: random.Random) -> float:
        return round((self.water + noise.gauss(0, NOISE)) / COUNT) * COUNT


def log_text() -> str:
    noise, plant, opening = random.Random(1), Exchanger(), 0
    lines = ["time_s,temperature,opening"]
    for k in range(1500):
        if k % 12 == 0:
            opening = (
                noise.randint(0, 100)
                if k < 900
                else noise.randint(80, 100)
                if k < 1200
                else noise.randint(0, 50)
            )
        lines.append(f"{k * PERIOD:.0f},{plant.read(noise):.4f},{opening}")
        plant.advance(opening)
    return "\n".join(lines) + "\n"


def demonstrate(law: Law) -> list[tuple[float, float, float]]:
    """Rows of (set-point, true temperature, opening): from cold, up the range, with a load at each level."""
    noise, plant, rows = random.Random(2), Exchanger(), []
    for spell, set_point in enumerate(SET_POINTS):
        for k in range(SPELL):
            plant.inlet = 20 - 3 * (spell % 2 and k >= SPELL // 2)
            rows.append((set_point, plant.water, opening := law(set_point, plant.read(noise))))
            plant.advance(opening)
    return rows


if __name__ == "__main__":
    Path(__file__).with_name("valve.csv").write_text(log_text(), encoding="ascii", newline="\n")
