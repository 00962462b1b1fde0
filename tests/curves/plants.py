"""Simulated plants with known curves, and their builds."""

import math
import tempfile
from pathlib import Path

import luregen
from benchmarks.bent_plants import BentPlant, log_of, write_spec
from tests.sharing import shared


def equal_percentage(u):
    return 2 * (20 ** ((u + 1) / 2) - 1) / 19 - 1


def dead_zone(u):
    return (u - min(max(u, -0.2), 0.2)) / 0.8


VALVE = BentPlant(lag=8, noise=0.0005, g=equal_percentage, h=lambda x: math.asinh(4 * x))
BRIDGE = BentPlant(lag=12, noise=0.001, g=dead_zone)
THERMISTOR = BentPlant(lag=25, noise=0.0005, feedback=True, h=lambda x: 1 / (1 + math.exp(3 * (x + 0.3))))
SPRING = BentPlant(rate=0.15, damping=0.2, actuator=0.3, noise=0.0005, f=lambda x: 2.2 * x**3 - 0.65 * x)
SAFE = '[monitor]\non_trip = "safe"\nsafe_output = [0.125]\n'


def build(plant, folder, more="", format="f32", share=1.0, **options):
    spec = write_spec(plant, log_of(plant, 1, share=share), Path(folder), more)
    return luregen.build(spec, Path(folder) / "out", format=format, **options)


@shared
def built_valve(format):
    with tempfile.TemporaryDirectory() as folder:
        return build(VALVE, folder, f"{SAFE}[code]\nself_test = true\n", format)


def roles(built):
    signals = built._record.controller.signals
    return [each.curve and each.curve.role for each in signals.inputs + signals.states]
