"""Writes heater.csv: a simulated hot plate, with a slow element, a late relay and one noisy probe."""

import random
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PERIOD = 2.0
SAMPLES = 900
NOISE, COUNT = 0.05, 0.0625
"""Degrees: the probe's standard deviation, and its resolution."""
DRAUGHT_AT, MOVE_AT, END = 130, 260, 400
"""Steps of the demonstration."""


@dataclass
class Heater:
    room: float = 21.0
    element: float = 21.0
    plate: float = 21.0
    pending: float = 0.0
    """The power acts one period late."""

    def advance(self, power: float) -> None:
        applied, self.pending, step = self.pending, power, PERIOD / 10
        for _ in range(10):
            flow = 0.9 * (self.element - self.plate)
            self.element += step * (0.4 * applied - flow) / 12
            self.plate += step * (flow - 0.5 * (self.plate - self.room)) / 45

    def read(self, noise: random.Random) -> float:
        return round((self.plate + noise.gauss(0, NOISE)) / COUNT) * COUNT


def log_text() -> str:
    noise, heater, power = random.Random(1), Heater(), 0
    lines = ["time_s,temperature,power"]
    for k in range(SAMPLES):
        if k % 10 == 0:
            power = noise.randint(0, 80)
        lines.append(f"{k * PERIOD:.0f},{heater.read(noise):.4f},{power}")
        heater.advance(power)
    return "\n".join(lines) + "\n"


def demonstrate(controller: Any) -> list[tuple[float, float, float, int]]:
    """Rows of (set-point, true temperature, power, status): a cold start, a load, and a new set-point."""
    noise, heater, set_point, rows = random.Random(2), Heater(), 50.0, []
    controller.reset()
    for k in range(END):
        if k == DRAUGHT_AT:
            heater.room -= 10
        if k == MOVE_AT:
            set_point = 65.0
            controller.set_reference([set_point])
        (power,), status = controller.step([heater.read(noise)])
        rows.append((set_point, heater.plate, float(power), int(status)))
        heater.advance(power)
    return rows


if __name__ == "__main__":
    Path(__file__).with_name("heater.csv").write_text(log_text(), encoding="ascii", newline="\n")
