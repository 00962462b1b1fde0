"""What a user does with an experiment: write its spec, and call its C from a loop round a plant."""

import numpy as np

from luregen.experiment.check import Bench
from luregen.experiment.command import open_plan
from luregen.experiment.files import experiment_files
from luregen.verify.experiment_host import DONE, STOPPED

SPEC = """name = "plant"
[log]
period = 0.01
states = ["y"]
inputs = ["u"]
[operating_point]
inputs = [1]
[limits]
states = [[-10, 10]]
inputs = [[-3, 5]]
"""
SWEEP = ("", '[tracking]\noutputs = ["y"]\nrange = [[-8, 8]]\n[experiment]\nsafe_output = [-1]')
COLD = [("inputs = [1]", "states = [0]\ninputs = [1]"), ("", "[experiment]\nsafe_output = [-1]")]
TWO_INPUTS = [
    ('["u"]', '["u", "v"]'),
    ("inputs = [1]", "inputs = [1, 0]"),
    ("[[-3, 5]]", "[[-3, 5], [-4, 4]]"),
]


def spec_file(folder, *changes, text=SPEC):
    """`changes` are pairs of old and new text. An empty old text appends."""
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1) if old else f"{text}{new}\n"
    (folder / "plant.toml").write_text(text, encoding="utf-8")
    return folder / "plant.toml"


def rig_spec(rig, folder):
    """It knows the resting input only to within a twentieth."""
    rest = [round(1.05 * value, 3) for value in rig.u0]
    return spec_file(
        folder,
        text=f'name = "plant"\n[log]\nfiles = ["log.csv"]\nperiod = {rig.period}\nstates = {rig.outputs}\n'
        f"inputs = {rig.inputs}\n[operating_point]\ninputs = {rest}\n"
        f"[limits]\nstates = {rig.y_limits}\ninputs = {rig.u_limits}\n",
    )


class Firmware:
    """The compiled C, in the spec's units."""

    def __init__(self, spec, format="f32", rows=1):
        self.plan = open_plan(spec, format=format)
        self.bench = Bench(self.plan, experiment_files(self.plan))
        self.c, self.rows = self.bench.c, rows
        self.c.init(rows)

    def step(self, y, base=None):
        bench, fmt = self.bench, self.plan.format
        row = (np.array([*y, *(bench.zero[len(y) :] if base is None else base)]) - bench.zero) / bench.scale
        if fmt.fixed:
            edge = np.iinfo(fmt.dtype).max
            row = np.nan_to_num(np.clip(np.rint(row), -edge, edge), nan=-edge - 1)
        applied, status = bench.step(row.astype(fmt.dtype), with_base=base is not None)
        return bench.real(applied)[len(y) :], status

    def log(self, rig, seed=1):
        """Runs to the end, and stands the rig up again after each stop. Returns what was printed."""
        self.stops, text = 0, b""
        y = last = rig.reset(0, seed * 1000)
        rest = np.array([drive.signal.point for drive in self.plan.drives])
        status = self.c.start()
        while not status & DONE:
            base = rest + rig.rough(y - rig.y0, (y - last) / rig.period) if rig.rough else None
            u, status = self.step(y, base)
            last, y = y, rig.step(u)
            if status or self.rows == 1:
                text += self.c.lines()
            if status & STOPPED:
                self.stops += 1
                y = last = rig.reset(0, seed * 1000 + self.stops)
            if status:
                status = self.c.start()
        return text


def table(text):
    """The rows of a log, read without luregen."""
    return np.array([line.split(b",") for line in text.splitlines() if line[:1].isdigit()], float)


class Lag:
    """A first-order plant for SPEC, with a time constant in samples. It rests at y = 0 under u = 1."""

    rough = None

    def __init__(self, gain, time_constant=10, noise=0.01):
        self.gain, self.pole, self.noise = gain, np.exp(-1 / time_constant), noise

    def reset(self, _start, seed):
        self.y, self.rng = 0.0, np.random.default_rng(seed)
        return self.step([1])

    def step(self, u):
        self.y = self.pole * self.y + abs(1 - self.pole) * self.gain * (u[0] - 1)
        return np.array([self.y + self.noise * self.rng.normal()])
