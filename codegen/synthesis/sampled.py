"""A continuous-time design runs with its output held for a period. Simulation tells whether it survives."""

from dataclasses import replace

import numpy as np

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
