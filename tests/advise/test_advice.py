"""Doing what a refusal says gives a loop that is stable on the true rig."""

from dataclasses import replace

import numpy as np
import pytest

import luregen
from benchmarks.advice import KINDS, Situation, outcome, situation
from benchmarks.assumptions import judge_weak_signal, true_radius
from benchmarks.faulty import Rig, faulty_rig


@pytest.mark.parametrize(
    ("kind", "phrase"),
    [
        ("missing dynamics", 'set log.history = "auto"'),
        ("decay too fast", "set design.decay = "),
        ("short log", "log "),
        ("range too wide", "keep the range within"),
        ("long dead time", "periods late"),
        ("input printed late", "printed one row late"),
        ("loose bounds", 'set noise.model = "estimated", and leave out noise.process, which builds'),
    ],
)
def test_following_the_advice_builds_a_stable_loop(kind, phrase):
    messages = []
    assert outcome(situation(1000 + KINDS.index(kind))[1], messages) == "at once" and phrase in messages[0]


@pytest.mark.parametrize("seed", [200_133, 200_743, 200_953])
def test_a_log_that_is_all_noise_gives_no_gains(seed):
    """Each fit has the wrong sign, and its richer fit sees no harm in that."""
    messages = []
    assert outcome(situation(seed)[1], messages) == "at once" and "which way to push" in messages[0]


def test_a_state_is_not_called_a_disturbance_where_the_inputs_move_nothing():
    messages = []
    assert outcome(situation(200_033)[1], messages) == "at once" and "disturbances" not in messages[0]


def test_an_input_that_is_printed_late_under_feedback_is_named_beside_a_faint_signal():
    messages = []
    assert outcome(situation(200_098)[1], messages) == "at once" and "printed one row late" in messages[0]


@pytest.mark.parametrize("history", [0, "auto"])
@pytest.mark.parametrize("seed", range(3))
def test_an_input_that_is_printed_late_is_named(seed, history):
    rig = faulty_rig(seed, "unlogged state", 2, stable=True)
    with pytest.raises(luregen.NoCertificateError, match="printed one row late"):
        Situation(rig, seed, False, {"log.history": history}, late=True).build()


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


@pytest.mark.parametrize("seed", [2, 22, 231, 100_083, 100_150, 100_573, 400_251, 400_310])
def test_a_mode_that_hides_beside_a_zero_gives_no_unstable_build(seed):
    """Each is unstable, and was logged under feedback with a test signal of a few times the disturbance.

    With a strong one, as the refusal advises, it builds.
    """
    assert judge_weak_signal(seed) in ("refused", "stable")
    assert judge_weak_signal(seed, mended=True) == "stable"


@pytest.mark.parametrize("count", [1e-6, 0.02])
def test_one_step_of_the_set_point_under_a_controller_is_not_taken_for_a_late_input(count):
    """Sensor noise makes most of what is new in the input. A drive with coarse counts also rests often."""
    random, x, rows = np.random.default_rng(0), 0.0, []
    for k in range(1000):
        y = x + random.normal(0, 0.01)
        rows.append((y, u := count * round(1.5 * (0.25 * (k > 300) - y) / count)))
        x = 0.9 * x + 0.1 * u
    built = luregen.from_arrays(*np.transpose(rows), 1.0, history="auto", verify=False)
    rig = Rig(np.array([[0.9]]), np.array([[0.1]]), np.zeros(1))
    layout = built._record.controller.layout
    assert true_radius(rig, layout, built.K) < min(true_radius(rig, layout, -built.K), 1)
