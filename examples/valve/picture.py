"""Draws docs/valve.png: the compiled C round the plant of simulate.py, beside a PID tuned on that plant.

Run it from the root, as `python -m examples.valve.picture`. It needs matplotlib.
"""

import io
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.optimize import differential_evolution

import luregen

from .simulate import PERIOD, SET_POINTS, SPELL, Law, demonstrate

SPEC = Path(__file__).resolve().with_name("valve.toml")
BLUE, AMBER, INK = "#1560a8", "#c07000", "#1c2430"


def pid(settings: np.ndarray, gain: float = 1.0) -> Law:
    """Filtered, with a weighted set-point and back-calculation. The first five settings are logarithms."""
    (kp, ki, kd, speed, unwinding), weight = np.exp(settings[:5]).tolist(), float(settings[5])
    smooth, total = 20.0, gain * kp * 20 * (1 - weight)

    def law(set_point: float, reading: float) -> float:
        nonlocal smooth, total
        smooth += (rise := speed * (reading - smooth))
        wanted = total + gain * (kp * (weight * set_point - smooth) - kd * rise)
        opening = min(max(wanted, 0), 100)
        total += gain * ki * (set_point - smooth) + unwinding * (opening - wanted)
        return opening

    return law


def figures(law: Law) -> tuple[np.ndarray, float]:
    """(the summed error of each spell, the opening's largest deviation at rest)."""
    set_point, temperature, opening = np.array(demonstrate(law)).T.reshape(3, len(SET_POINTS), SPELL)
    return np.abs(temperature - set_point).sum(axis=1) * PERIOD, opening[::2, -30:].std(axis=1).max()


def tuned_pid(chatter: float) -> np.ndarray:
    """For the least error in this very run. It may chatter that much, and must settle at twice its gain."""

    def cost(settings: np.ndarray) -> float:
        (errors, own), hot = figures(pid(settings)), figures(pid(settings, 2))[1]
        return np.log(errors).mean() + 5 * np.log(max(own / chatter, 1) * max(hot / (4 * chatter), 1))

    bounds = [(-1, 4), (-4, 2), (-1, 5), (-2.5, 0), (-4, 0), (0, 1.5)]
    return differential_evolution(cost, bounds, popsize=8, maxiter=40, rng=0, polish=False).x


def draw(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        built = luregen.build(SPEC, folder, report=False)

    def ours(set_point: float, reading: float) -> float:
        built.set_reference([set_point])
        return float(built.step([reading])[0][0])

    errors, chatter = figures(ours)
    settings = tuned_pid(max(chatter, 0.8))
    print("summed errors, and chatter:", errors.round(), round(chatter, 2), "PID:", *figures(pid(settings)))
    built.reset()
    runs = {"one PID, tuned on the true plant": (pid(settings), AMBER), "luregen, from the log": (ours, BLUE)}
    figure = Figure(figsize=(8, 4.6), dpi=130, layout="constrained")
    axes = figure.subplot_mosaic("www;abc", height_ratios=(1.15, 1))
    time = np.arange(len(SET_POINTS) * SPELL) * PERIOD
    for label, (law, colour) in runs.items():
        set_point, temperature, _ = np.array(demonstrate(law)).T
        for each in axes.values():
            each.plot(time, temperature, color=colour, linewidth=1.4, label=label)
    for each in axes.values():
        each.step(time, set_point, where="post", color=INK, linestyle="--", linewidth=0.8, label="set-point")
        each.spines[["top", "right"]].set_visible(False)
    for k, key in enumerate("abc"):
        start, level = (2 * k + 1) * SPELL * PERIOD, SET_POINTS[2 * k + 1]
        axes[key].set(
            xlim=(start - 10, start + SPELL * PERIOD - 1), ylim=(level - 3.3, level + 1), xlabel="time, s"
        )
        axes[key].axvspan(start + SPELL * PERIOD / 2, start + SPELL * PERIOD, color="#e8edf3", zorder=0)
        axes[key].text(start + 0.75 * SPELL * PERIOD, level - 3, "colder inlet", ha="center", fontsize=8)
    axes["w"].set_title(
        "A simulated water heater, whose steam valve's gain changes 9 times over the range",
        loc="left",
        fontsize=11,
    )
    axes["w"].set_ylabel("degrees")
    axes["a"].set_ylabel("degrees, close up")
    axes["w"].legend(loc="upper left", frameon=False)
    png = io.BytesIO()
    figure.savefig(png, format="png")
    palette = Image.open(png).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)  # for a small file
    palette.save(path, optimize=True)


if __name__ == "__main__":
    draw(SPEC.parents[2] / "docs" / "valve.png")
