"""Draws docs/heater.png: the compiled C round the plant of simulate.py, which the design saw only as a log.

Run it from the root, as `python -m examples.heater.picture`. It needs matplotlib.
"""

import io
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import luregen

from .simulate import DRAUGHT_AT, PERIOD, demonstrate

SPEC = Path(__file__).resolve().with_name("heater.toml")
BLUE, AMBER, INK = "#1560a8", "#a05a00", "#1c2430"


def draw(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = demonstrate(luregen.build(SPEC, folder, report=False))
    set_point, temperature, power, _ = zip(*rows, strict=True)
    time = [k * PERIOD for k in range(len(rows))]
    figure = Figure(figsize=(8, 4), dpi=130, layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    above.step(time, set_point, where="post", color=INK, linestyle="--", linewidth=1, label="set-point")
    above.plot(time, temperature, color=BLUE, label="temperature")
    at = (DRAUGHT_AT * PERIOD, temperature[DRAUGHT_AT])
    above.annotate(
        "the room gets 10 degrees colder", at, (at[0], 40), ha="center", arrowprops={"arrowstyle": "->"}
    )
    above.set_title("A simulated heater, from cold, under C generated from its log", loc="left")
    above.set_ylabel("degrees")
    above.legend(loc="lower right", frameon=False, ncols=2)
    below.step(time, power, where="post", color=AMBER, linewidth=1)
    below.set(xlabel="time, s", ylabel="power, %")
    for axes in (above, below):
        axes.spines[["top", "right"]].set_visible(False)
    png = io.BytesIO()
    figure.savefig(png, format="png")
    palette = Image.open(png).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)  # for a small file
    palette.save(path, optimize=True)


if __name__ == "__main__":
    draw(SPEC.parents[2] / "docs" / "heater.png")
