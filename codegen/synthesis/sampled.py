"""A continuous-time design runs with its output held for a period. Simulation tells whether it survives."""

import math
from dataclasses import replace

import numpy as np

from ..errors import NoCertificateError
from ..model.controller import Controller
from .simulation import ReferenceLoop

_STEPS = 1500


def sampled_decay(controller: Controller, period: float) -> float | None:
    """The largest V+ / V seen over one period, or None if the sampled loop diverges."""
    centre = controller.plants.centre.copy()
    centre[:, -1] = 0
    model = ReferenceLoop(replace(controller, plants=replace(controller.plants, centre=centre)))
    x, edges = model.shell(1500, np.resize([1.0, 0.7, 0.4, 0.1, 0.01], 1500))
    with np.errstate(all="ignore"):
        ratios = model.size(
            model.advance(x, model.control(x, model.terms(x, edges)), edges, period)
        ) / model.size(x)
        if ratios.max() < 1:
            return float(ratios.max() ** 2)
        # V rises somewhere. The loop may converge all the same.
        x, edges = model.shell(30, np.resize([1.0, 0.01], 30))
        start = model.size(x)
        for _ in range(_STEPS):
            x = model.advance(x, model.control(x, model.terms(x, edges)), edges, period)
            left = (model.size(x) / start).max()
            if not 1e-3 < left < 1e3:
                break
    return float(ratios.max() ** 2) if left < 0.9 and np.isfinite(ratios).all() else None


def divergence(controller: Controller) -> NoCertificateError:
    """The refusal, with the longest period at which the same gains held."""
    failed, held = controller.period, controller.period / 2
    while sampled_decay(controller, held) is None:
        if held < controller.period / 1e6:
            return NoCertificateError(
                "no certificate: the sampled loop diverges in simulation at every period tried.",
                "ask for a slower design.decay.",
            )
        failed, held = held, held / 2
    for _ in range(4):
        middle = math.sqrt(held * failed)
        held, failed = (held, middle) if sampled_decay(controller, middle) is None else (middle, failed)
    unit = 10 ** (math.floor(math.log10(held)) - 1)
    held = math.floor(held / unit) * unit
    return NoCertificateError(
        f"no certificate: the continuous-time design diverges in simulation when its output is held for "
        f"period = {controller.period:g} s. The longest period that held is {held:.2g} s.",
        f"set log.period = {held:.2g} or less, with design.decay = "
        f"{controller.decay ** (held / controller.period):.6g} for the same rate; or design in "
        "discrete time.",
    )
