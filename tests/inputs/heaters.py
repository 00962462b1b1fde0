"""A simulated heater with a fan, a supply, a draught that arrives late, and a valve's curve."""

from dataclasses import dataclass

import numpy as np

import luregen
from tests.sharing import shared

RESTING = {"fan": 0.0, "volts": 24.0, "inlet": 20.0}
RANGES = {"fan": (0, 1), "volts": (20, 26), "inlet": (10, 30)}
LIMITS = {"fan": [-0.1, 1.1], "volts": [18, 28], "inlet": [0, 40]}


@dataclass(frozen=True)
class Heater:
    """Its power goes as the square of the supply, and the fan scales its losses."""

    measured: tuple[str, ...]
    late: int = 0
    """Periods, of the inlet."""
    power: float = 1.0

    def run(self, drive, steps, moved, start=120.0, works=lambda k: 1):
        """`moved` has a series for some of the disturbances. Returns (readings, disturbances, inputs)."""
        d = {name: np.broadcast_to(moved.get(name, rest), steps) for name, rest in RESTING.items()}
        noise, body, probe, rows = 0.05 * np.random.default_rng(3).normal(size=steps), start, start, []
        for k in range(steps):
            seen = [probe + noise[k], *(d[name][k] for name in self.measured)]
            rows.append([*seen, u := drive(k, seen)])
            heat = 4 * (works(k) * u) ** self.power * (d["volts"][k] / 24) ** 2
            loss = (0.012 + 0.006 * d["fan"][k]) * (body - d["inlet"][max(k - self.late, 0)])
            body, probe = body + heat - loss, probe + 0.25 * (body - probe)
        table = np.array(rows)
        return table[:, 0], table[:, 1:-1], table[:, -1]

    def log(self, moving, rows=2400):
        random = np.random.default_rng(5)
        moved = {
            name: np.repeat(random.uniform(*RANGES[name], rows), 70 + 13 * k)[:rows]
            for k, name in enumerate(moving)
        }
        levels = np.repeat(random.uniform(0.2, 0.6, rows), 200)
        u = (levels[:rows] + np.repeat(random.uniform(-0.18, 0.18, rows), 6)[:rows]) ** (1 / self.power)
        return self.run(lambda k, _: u[k], rows, moved)

    def hold(self, controller, steps, moved, at=120.0, told=lambda k, seen: seen, **faults):
        """From a cold start at the set-point. Returns (errors, inputs, statuses)."""
        controller.reset()
        controller.set_reference([at])
        statuses = []

        def drive(k, seen):
            (u,), status = controller.step(told(k, seen))
            statuses.append(status)
            return u

        y, _, u = self.run(drive, steps, moved, at, **faults)
        return y - at, u, np.array(statuses)


TRACKING = {"operating_point": {"states": [120]}, "tracking": {"outputs": [1], "range": [[90, 150]]}}
HOT_END = Heater(("fan", "volts", "inlet"))
DUCT = Heater(("fan", "inlet"), late=14, power=2)


def design(heater, log, format="f32", **tables):
    y, d, u = log
    limits = {"states": [[0, 260]], "inputs": [[0, 1]], "disturbances": [LIMITS[n] for n in heater.measured]}
    tables = TRACKING | {"limits": limits, "code": {"format": format, "self_test": True}} | tables
    return luregen.from_arrays(y, u, 1.0, disturbances=d, history="auto", **tables)


@shared
def hot_end(format):
    """Its inlet never moved."""
    return design(HOT_END, HOT_END.log(["fan", "volts"]), format, design={"curves": False})
