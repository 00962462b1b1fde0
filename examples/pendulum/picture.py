"""Draws docs/pendulum.png: the certified region, and the compiled C balancing the simulated pendulum.

The plant here is the one of simulate.py, which the design saw only through log.csv. Needs matplotlib.
"""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image
from simulate import advance

import luregen
from luregen.arrays import Array
from luregen.spec.load import load_spec

SPEC = Path(__file__).resolve().with_name("pendulum.toml")
PICTURE = SPEC.parents[2] / "docs" / "pendulum.png"
RUNS, STEPS = 14, 250
GREEN, AMBER, BLUE, INK = "#1b7548", "#a05a00", "#1560a8", "#1c2430"


def ellipse(P: Array, radius: float, count: int) -> Array:
    """`count` points, one a row, with x'Px = radius^2."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(radius * circle @ np.linalg.inv(np.linalg.cholesky(P)))


def draw(path: Path) -> None:
    spec = load_spec(SPEC)
    assert spec.operating_point and spec.limits.states
    rest, (low, high) = np.array(spec.operating_point.states), np.array(spec.limits.states).T
    with tempfile.TemporaryDirectory() as folder:
        controller = luregen.build(SPEC, folder, format="q15", report=False)
    radius, ball = controller.level**0.5, controller.slack / (1 - controller.decay**0.5)

    figure = Figure(figsize=(8, 4), dpi=130, layout="constrained")
    axes = figure.subplots()
    axes.add_patch(Rectangle(low, *(high - low), fill=False, color=INK, linestyle="--", label="limits"))
    for size, colour, label in (
        (radius, GREEN, f"certified region\n({controller.claims['invariant']})"),
        (ball, AMBER, "bound on where it\nends, with noise"),
    ):
        edge = rest + ellipse(controller.P, size, 200)
        axes.fill(*edge.T, facecolor=(colour, 0.15), edgecolor=colour, linewidth=1.5, label=label)
    for run, start in enumerate(rest + ellipse(controller.P, 0.97 * radius, RUNS)):
        states = controller.simulate(lambda x, u: advance(x[0], x[1], u[0]), start, STEPS).states
        label = "compiled C (q15),\nfrom each dot" if run == 0 else None
        axes.plot(*states.T, color=BLUE, linewidth=1, marker="o", markersize=4, markevery=[0], label=label)
    axes.set(xlabel="angle, rad (upright is π)", ylabel="rate, rad/s")
    axes.set_title("A simulated pendulum, balanced by C generated from its log", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, labelspacing=1)
    png = io.BytesIO()
    figure.savefig(png, format="png")
    palette = Image.open(png).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)  # for a small file
    palette.save(path, optimize=True)


if __name__ == "__main__":
    draw(Path(sys.argv[1]) if len(sys.argv) > 1 else PICTURE)
