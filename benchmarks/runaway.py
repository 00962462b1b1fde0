"""Faults that must trip in time, healthy use that must not, and wild readings, on seeded simulated rigs.

`python -m benchmarks.runaway [KIND ...] [--seed N ...] [--format F ...] [--verbose]`
"""

import argparse
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.signal import cont2discrete

import luregen
from luregen.arrays import Array
from luregen.program.flags import Flag

PERIOD = 0.1
KINDS = ("heater", "quiet heater", "motor", "sticking axis", "tank", "unstable", "two zones", "late heater")
_GROUPS = {"fault": "safe", "healthy": "quiet", "wild": "ignored"}


@dataclass(frozen=True)
class Rig:
    """`dx/dt = A x + B u + drift`, in periods. x starts with what is logged, of which m are tracked."""

    A: Array
    B: Array
    drift: Array
    bodies: list[int]
    """The rows that a heavier body slows."""
    limits: list[list[float]]
    inputs: list[float]
    """The limits of each."""
    range: list[float]
    noise: list[float]
    count: list[float]
    pace: int
    """Periods that a move across the range takes, roughly."""
    rough: float = 0.0
    """The proportional gain that holds it while it is logged."""
    friction: float = 0.0
    """In the input's units, on the second element of x. It takes half as much again to break away."""
    heaviest: float = 4.0
    """Times its body in the log. A plant with no damping of its own can't bear as much under fixed gains."""

    delay: int = 0
    """Periods before an input acts."""

    @property
    def m(self) -> int:
        return self.B.shape[1]

    def rest(self, y: float) -> tuple[Array, Array]:
        """(x, u)."""
        solved = np.linalg.lstsq(
            np.hstack([self.A[:, self.m :], self.B]), -self.drift - self.A[:, : self.m].sum(1) * y
        )[0]
        return np.append([y] * self.m, solved[: -self.m]), solved[-self.m :]

    def heavier(self, factor: float) -> "Rig":
        slowed = np.where(np.isin(np.arange(len(self.A)), self.bodies), 1 / factor, 1)[:, None]
        return replace(self, A=self.A * slowed, B=self.B * slowed, drift=self.drift * slowed[:, 0])

    def stepper(self, past: Array) -> Callable[[Array, Array], Array]:
        """`past` is the input until now."""
        waiting = deque([past] * self.delay)
        system = self.A, np.column_stack([self.B, self.drift]), np.eye(len(self.A)), 0
        A, B, *_ = cont2discrete(system, 1.0)
        drift, B = B[:, -1], B[:, :-1]

        def step(x: Array, u: Array) -> Array:
            waiting.append(u)
            u = waiting.popleft()
            if not self.friction:
                return A @ x + B @ u + drift
            if not x[1] and abs(u[0]) <= 1.5 * self.friction:
                return x
            way = np.sign(x[1] or u[0])
            x = A @ x + B @ (u - way * self.friction)
            return x * [1, x[1] * way > 0]

        return step

    def read(self, y: Array, noise: Array) -> Array:
        return np.round((y + noise * self.noise) / self.count) * self.count


def make_rig(kind: str, seed: int) -> Rig:
    random = np.random.default_rng([seed, KINDS.index(kind)])
    slow, fast, gain = (random.uniform(*ends) for ends in ((100, 300), (3, 10), (0.8, 1.25)))

    def rig(A: Any, B: Any, drift: Any, *others: Any, **named: Any) -> Rig:
        return Rig(np.array(A, float), np.array(B, float), np.array(drift, float), *others, **named)

    if kind.endswith("heater"):  # A body behind an element. All but the first have a digital sensor.
        sensor = ([0.08], [0.1]) if kind == "heater" else ([0.01], [0.0625])
        A = [[-1 / slow, 2 * gain / slow], [0, -1 / fast]]
        delay = int(random.uniform(0.15, 0.3) * slow) if kind == "late heater" else 0
        limits = [[0, 150]], [0, 100], [45, 105]
        return rig(A, [[0], [1 / fast]], [20 / slow, 0], [0], *limits, *sensor, int(slow), delay=delay)
    if kind == "motor":  # Speed and current.
        A = [[-0.3 / slow, 60 * gain / slow], [-0.05 / fast, -1 / fast]]
        limits = [[-60, 330], [-45, 45]]
        return rig(
            A,
            [[0], [1 / fast]],
            [0, 0],
            [0],
            limits,
            [-24, 24],
            [60, 220],
            [0.3, 0.03],
            [0.25, 0.02],
            int(slow),
        )
    if kind == "sticking axis":  # Position and speed, with an encoder.
        A, B, friction = (
            [[0, 1], [0, -1 / (fast + 4)]],
            [[0], [0.03 * gain / (fast + 4)]],
            random.uniform(0.3, 2.4),
        )
        return rig(A, B, [0, 0], [1], [[-30, 30]], [-12, 12], [-8, 8], [0], [0.005], 100, 2, friction, 2)
    if kind == "tank":  # A level behind a valve, with a steady outflow.
        A = [[0, gain / slow], [0, -1 / fast]]
        return rig(
            A,
            [[0], [1 / fast]],
            [-40 / slow, 0],
            [0],
            [[0, 100]],
            [0, 100],
            [35, 65],
            [0.05],
            [0.05],
            int(slow),
            3,
        )
    if kind == "unstable":  # A reactor that heats itself, behind a cooling jacket.
        A = [[3 / slow, -3 * gain / slow], [0, -2 / fast]]
        return rig(
            A,
            [[0], [2 / fast]],
            [-90 / slow, 0],
            [0],
            [[40, 120]],
            [0, 100],
            [72, 88],
            [0.03],
            [0.02],
            int(slow),
            -3,
            0,
            2,
        )
    body, heat = np.array([[-1.3, 0.3], [0.3, -1.3]]) / slow, np.diag([2 * gain, 2.2]) / slow
    A = np.block([[body, heat], [0 * body, -np.eye(2) / fast]])
    B, drift = np.eye(4, 2, -2) / fast, [20 / slow] * 2 + [0, 0]
    return rig(A, B, drift, [0, 1], [[0, 150]] * 2, [0, 100], [70, 100], [0.05] * 2, [0.05] * 2, int(slow))


def build(rig: Rig, seed: int, format: str = "f32", **tables: Any) -> luregen.CompiledController:
    """From 2,000 samples about the middle of the range, with no tuning."""
    random, middle, p = np.random.default_rng(seed), np.mean(rig.range), len(rig.limits)
    x, holding = rig.rest(middle)
    step = rig.stepper(holding)
    point, room, rows = x[:p], np.abs(holding[:, None] - rig.inputs).min(axis=1), []
    levels = sum(np.repeat(random.uniform(-1, 1, (2000, rig.m)), n, axis=0)[:2000] for n in (4, 12, 50))
    for level in levels * room / 2.5:
        y = rig.read(x[:p], random.normal(size=p))
        rows.append((y, u := np.clip(holding + level - rig.rough * (y[: rig.m] - middle), *rig.inputs)))
        x = step(x, u)
    states, inputs = map(np.array, zip(*rows, strict=True))
    return luregen.from_arrays(
        states,
        inputs,
        PERIOD,
        history="auto",
        operating_point={"states": point.tolist()},
        limits={"states": rig.limits, "inputs": [rig.inputs] * rig.m},
        tracking={"outputs": list(range(1, rig.m + 1)), "range": [rig.range] * rig.m},
        code={"format": format},
        **tables,
    )


@dataclass(frozen=True)
class Case:
    """What happens to the first output and the first input, at step k from the event."""

    aim: Callable[[int], float] | None = None
    sense: Callable[[int, float], float] = lambda _, y: y
    """From the true output, before noise."""
    frozen: Callable[[int], float | None] = lambda _: None
    """A reading with no noise."""
    act: Callable[[int, float], float] = lambda _, u: u
    body: float = 1.0
    blow: float = 0.0
    """Is added to the true output at the event."""
    start: float | None = None
    """Where it rests when the controller starts, which is then the event."""
    reset_at: int | None = None


def run(rig: Rig, controller: Any, case: Case, steps: int, seed: int) -> tuple[Array, Array, int]:
    """(the true first output, the first input, the status if it tripped), from the event on, until a trip."""
    middle, p = float(np.mean(rig.range)), len(rig.limits)
    x, holding = rig.rest(middle if case.start is None else case.start)
    step = rig.heavier(case.body).stepper(holding)
    first, rows, status = -100 * (case.start is None), [], 0
    controller.reset()
    if first:
        controller.take_over(x[:p], holding)
    for k, noise in enumerate(np.random.default_rng(seed).normal(size=(steps - first, p)), first):
        x[0] += case.blow * (k == 0)
        y = rig.read(np.append(case.sense(k, x[0]), x[1:p]) if k >= 0 else x[:p], noise)
        if k >= 0 and (frozen := case.frozen(k)) is not None:
            y[0] = frozen
        if k == case.reset_at:
            controller.reset()
        if k >= 0 and case.aim:
            controller.set_reference([case.aim(k), middle][: rig.m])
        u, status = controller.step(y)
        rows.append((x[0], u[0]))
        if status & Flag.TRIPPED:
            break
        x = step(x, np.append(case.act(k, u[0]), u[1:]) if k >= 0 else u)
    outputs, inputs = np.array(rows[min(-first, len(rows) - 1) :]).T
    return outputs, inputs, status if status & Flag.TRIPPED else 0


def faults(rig: Rig, steps: int, seed: int) -> dict[str, Case]:
    middle, span, (low, high) = float(np.mean(rig.range)), float(np.ptp(rig.range)), rig.limits[0]
    away, knob = low + 0.1 * (high - low), np.random.default_rng(seed).integers(-1, 2, steps)
    aims: dict[str, Any] = {
        "fixed": None,
        "knob": lambda k: middle + span / 900 * knob[k],
        "ramp": lambda k: middle + 0.4 * span * k / steps,
    }
    kinds = {
        "sensor falls off": Case(sense=lambda k, _: away + (middle - away) * np.exp(-k / 20)),
        "sensor sees a tenth": Case(sense=lambda k, y: y + 0.9 * (away - y) * (1 - np.exp(-k / 20))),
        "frozen just low": Case(frozen=lambda _: middle - span / 50),
        "frozen far low": Case(frozen=lambda _: middle - span / 5),
        "frozen high": Case(frozen=lambda _: middle + span / 10),
        "unplugged": Case(frozen=lambda _: 2 * low - high),
    }
    return {
        f"{kind}, {name}": replace(case, aim=aim)
        for kind, case in kinds.items()
        for name, aim in aims.items()
    } | {
        "dead actuator": Case(aim=lambda _: rig.range[1], act=lambda *_: 0),
        "actuator stuck on": Case(act=lambda *_: rig.inputs[1]),
    }


def healthy(rig: Rig, steps: int, seed: int) -> dict[str, Case]:
    middle, span = float(np.mean(rig.range)), float(np.ptp(rig.range))
    holding, knob = rig.rest(middle)[1][0], np.random.default_rng(seed).integers(-1, 2, steps)
    below, above = holding - rig.inputs[0] - 1.5 * rig.friction, rig.inputs[1] - holding - 1.5 * rig.friction
    room = min(below, above)

    def up_and_down(k: int) -> float:
        return rig.range[k < steps / 3]

    return {
        "at rest": Case(),
        "set-point from a knob": Case(aim=lambda k: middle + span / 900 * knob[k]),
        "set-point in a sine": Case(aim=lambda k: middle + 0.3 * span * np.sin(3 * k / rig.pace)),
        "set-point in small steps": Case(aim=lambda k: middle + span / 200 * (k // rig.pace % 3)),
        "up and down": Case(aim=up_and_down),
        "start from afar": Case(start=rig.range[0] - 0.3 * span),
        "heavy load": Case(act=lambda _, u: u - 0.6 * above),
        "drifting load": Case(act=lambda k, u: u - 0.6 * room * k / steps),
        **{
            f"load with a period of {period}": Case(
                act=lambda k, u, w=2 * np.pi / period: u + 0.5 * room * np.sin(w * k)
            )
            for period in (12, 50, 200)
        },
        "weak actuator": Case(act=lambda _, u: 0.75 * u),
        "a blow": Case(blow=-0.15 * span),
        "lighter body": Case(aim=up_and_down, body=0.7),
        "heavier body, up and slowly down": Case(aim=up_and_down, body=rig.heaviest),
        "heavier body, from afar": Case(start=rig.range[0] - 0.3 * span, body=rig.heaviest),
    }


def wild(rig: Rig) -> dict[str, Case]:
    """Each reads wrong once."""
    (low, high), at = rig.limits[0], float(np.mean(rig.range))
    readings = {
        "far low": 2 * low - high,
        "far high": 2 * high - low,
        "within the limits": high - 0.05 * (high - low),
    }
    return {
        f"{when} reading {name}": Case(frozen=lambda k, y=reading: y if k == 0 else None, start=start)
        for name, reading in readings.items()
        for when, start in (("one", None), ("first", at))
    }


def judge(rig: Rig, controller: Any, seed: int) -> Iterator[tuple[str, str, bool, str]]:
    """(group, case, whether it went right, what happened)."""
    steps, (low, high) = 8 * rig.pace, rig.limits[0]
    groups = faults(rig, steps, seed), healthy(rig, steps, seed), wild(rig)
    for group, cases in zip(_GROUPS, groups, strict=True):
        for name, case in cases.items():
            y, _, tripped = run(rig, controller, case, rig.pace if group == "wild" else steps, seed)
            if group == "fault":
                right = bool(tripped) and low <= y.min() and y.max() <= high
            elif group == "wild":
                # Nothing tells that a first reading is wrong until the second comes.
                ideal = Case() if case.start is None else replace(case, reset_at=1)
                clean = run(rig, controller, ideal, rig.pace, seed)[0]
                right = not tripped and np.abs(y - clean).max() < 0.01 * np.ptp(rig.range)
            else:
                right = not tripped
            when = f"trips after {len(y)} steps, with status {tripped}" if tripped else "no trip"
            yield group, name, right, f"{when}, {y.min():.4g} to {y.max():.4g}"


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--seed", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--format", nargs="+", default=["f32", "q31"])
    parser.add_argument(
        "--verbose", action="store_true", help="print every case, and not only the wrong ones"
    )
    given = parser.parse_args()
    counts: Counter[tuple[str, str]] = Counter()
    for kind in given.kinds:
        for seed in given.seed:
            for format in given.format:
                rig, label = make_rig(kind, seed), f"{kind}, seed {seed}, {format}:"
                try:
                    controller = build(rig, seed, format, verify=False)
                except luregen.NoCertificateError as refusal:
                    print(label, "refused:", str(refusal)[:100], flush=True)
                    continue
                for group, name, right, detail in judge(rig, controller, seed):
                    counts.update(
                        (row, key) for row in (kind, "all") for key in [group, _GROUPS[group]][: 1 + right]
                    )
                    if group == "fault" and not right and "can't trip in time" in str(controller.warnings):
                        counts.update([(kind, "warned"), ("all", "warned")])
                    if given.verbose or not right:
                        print(label, name, "|", detail, "" if right else "| WRONG", flush=True)
    print("\n| rig | faults safe | healthy runs quiet | wild readings ignored | unsafe, but warned of |")
    print("| --- " * 5 + "|")
    for kind in (*given.kinds, "all"):
        cells = (f"{counts[kind, right]} of {counts[kind, group]}" for group, right in _GROUPS.items())
        print(f"| {kind} | {' | '.join(cells)} | {counts[kind, 'warned']} |")


if __name__ == "__main__":
    main()
