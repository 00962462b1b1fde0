"""The closed loops of a build fail when the compiled C and the float64 reference differ."""

from dataclasses import replace

import numpy as np
import pytest

import luregen
from luregen.synthesis.tracking_loop import TrackingLoop
from luregen.verify.loop import check_loops
from tests.designs import library_of
from tests.tracking.plants import Linear, cached_oven

MISTAKES = {
    "anti-windup reversed": lambda tracking: {"anti_windup": -tracking.anti_windup},
    "no anti-windup": lambda tracking: {"anti_windup": 0 * tracking.anti_windup},
    "ramp a quarter slower": lambda tracking: {"rate": tuple(0.75 * np.array(tracking.rate))},
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize("format", ["f32", "q15", "q31"])
def test_a_tracker_fails_beside_a_reference_that_differs(format, mistake, monkeypatch):
    library = library_of(cached_oven(format))
    assert check_loops(library).gap < 1e-3

    def mistaken(controller):
        tracking = replace(controller.tracking, **MISTAKES[mistake](controller.tracking))
        return TrackingLoop(replace(controller, tracking=tracking))

    monkeypatch.setattr("luregen.verify.loop.TrackingLoop", mistaken)
    with pytest.raises(luregen.CheckError, match=r"strays from the float64 reference .* range of 'x1'"):
        check_loops(library)


def test_a_slow_ramp_far_from_zero_passes_though_f32_rounds_each_of_its_steps():
    plant = Linear(np.array([[0.9]]), np.array([[0.1]]), np.eye(1), bias=1000.0, noise=1e-4)
    found = luregen.from_arrays(
        *plant.log(-1, 1),
        1.0,
        operating_point={"states": [1000]},
        limits={"states": [[999, 1001]], "inputs": [[-1, 1]]},
        tracking={"outputs": ["x1"], "range": [[999.5, 1000.5]], "rate": [0.0012]},
    )
    assert check_loops(library_of(found)).gap > 0.002
