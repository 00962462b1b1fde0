"""Doing what a refusal says gives a loop that is stable on the true rig."""

from dataclasses import replace

import numpy as np
import pytest

import luregen
from benchmarks.advice import Situation, outcome, situation
from benchmarks.faulty import faulty_rig


@pytest.mark.parametrize("seed", [1000, 1004, 1007, 1011, 1020])
def test_following_the_advice_builds_a_stable_loop(seed):
    assert outcome(situation(seed)[1], []) == "at once"


@pytest.mark.parametrize(
    ("seed", "fault", "outputs", "history"),
    [(18, "unlogged state", 1, 0), (50, "unlogged state", 1, "auto"), (62, "unlogged state", 2, "auto")],
)
def test_a_faint_test_signal_under_feedback_is_named(seed, fault, outputs, history):
    """Each plant is unstable, and a fit with few lags takes it for a tamer one."""
    rig = faulty_rig(seed, fault, outputs, stable=False)
    strong = Situation(rig, seed, True, {"log.history": history})
    faint = replace(strong, amplitude=rig.disturbance * 10 ** np.random.default_rng(seed).uniform(-1.3, 0.3))
    with pytest.raises(luregen.NoCertificateError, match="logged under a controller"):
        faint.build()
    assert outcome(faint, []) in ("at once", "later")
