"""From logs that others measured on hardware, and from each form of log, to C."""

import re
import shutil

import numpy as np
import pytest

import luregen
from luregen.identify.samples import Predictor
from tests.designs import Fleet, record_of, shell, size
from tests.logs.samples import FORMS, REAL, needs_real_logs
from tests.projects import edit

SPECS = {
    "pendulum.csv": """
        time = "time"
        period = 0.02
        states = ["position", "velocity"]
        inputs = ["torque"]
        [operating_point]
        states = [3.141592653589793, 0]
        inputs = [0]
        [nonlinearity]
        H = [[1, 0]]
        f = ["sin(z1)"]
        class = "sector"
        lower = [-0.22]
        upper = [1.0]
        [limits]
        states = [[2.14, 4.14], [-8, 8]]
        inputs = [[-1.5, 1.5]]
        [design]
        decay = 0.95
    """,
    "tclab.txt": """
        time = "Time (sec)"
        states = ["Temperature 1", "Temperature 2"]
        inputs = ["Heater 1", "Heater 2"]
        [operating_point]
        states = [45, 30]
        [limits]
        inputs = [[0, 100], [0, 100]]
        [design]
        decay = 0.98
    """,
    "motor.csv": """
        period = 0.1
        states = ["y"]
        inputs = ["u"]
        [operating_point]
        states = [3]
        [design]
        decay = 0.4
    """,
    "silverbox.csv": """
        period = 0.0016384
        states = ["V2"]
        inputs = ["V1"]
        history = 1
        [nonlinearity]
        f = ["z1**3"]
        [design]
        decay = 0.8
    """,
}


def build(folder, file, format, extra=""):
    spec = folder / "spec.toml"
    spec.write_text(f"name = 'rig'\n[log]\nfiles = ['{(REAL / file).as_posix()}']\n{SPECS[file]}{extra}")
    return luregen.build(spec, folder / "out", format=format, report=False)


@needs_real_logs
@pytest.mark.parametrize("format", ["f32", "q15", "q31"])
def test_the_pendulums_log_balances_its_makers_model(format, tmp_path):
    """Mass, length and the range of damping are those that DFKI RIC gives for the rig."""
    found, mass, length = build(tmp_path, "pendulum.csv", format), 0.57288, 0.5
    assert np.pi * found.level / np.sqrt(np.linalg.det(found.P)) >= 1.2
    damping, fleet = np.resize([0.10, 0.15], 200), Fleet(found, 200)
    angle, rate = (shell(found, 0.8, 200) + np.array([np.pi, 0])).T
    for _ in range(400):
        torque, status = fleet.step(np.column_stack([angle, rate]))
        assert not status.any()
        for _ in range(20):
            pull = torque[:, 0] - damping * rate - mass * 9.81 * length * np.sin(angle)
            rate = rate + 0.001 * pull / (mass * length**2)
            angle = angle + 0.001 * rate
    assert np.abs(angle - np.pi).max() < 0.01


@needs_real_logs
@pytest.mark.parametrize("format", ["f32", "q15"])
@pytest.mark.parametrize("file", ["tclab.txt", "motor.csv", "silverbox.csv"])
def test_gains_respect_the_inputs_range_and_the_c_brings_V_down(file, format, tmp_path):
    found = build(tmp_path, file, format)
    signals, x = record_of(found).controller.signals, shell(found, 1, 2000)
    u = x @ found.K.T + (x[:, :1] ** 3 @ found.M.T if found.M.size else 0)
    for signal, values in zip(signals.inputs, u.T, strict=True):
        assert signal.low <= signal.point + values.min() < signal.point + values.max() <= signal.high
    reach = np.abs(x).max(axis=0)
    assert all(reach[k] > 0.03 * (state.high - state.low) for k, state in enumerate(signals.states))

    # One step of the compiled C, on a plain least-squares fit of the log.
    experiment, fleet = found._built.experiment, Fleet(found, len(x))
    theta = Predictor.of(experiment, signals.layout).theta.T[:-1]

    def control(y):
        out, _ = fleet.step(y + [state.point for state in signals.states])
        return out - [signal.point for signal in signals.inputs]

    x = 0.9 * x
    if signals.layout.has_state:
        y, before = x[:, :1], x[:, 1:2]
        x = np.hstack([y, before, control(before)])
        u = control(y)
        after = np.hstack([np.hstack([x, y**3, before**3, u]) @ theta, y, u])
    else:
        after = np.hstack([x, control(x)]) @ theta
    inside = size(found, x) ** 2 <= found.level
    assert inside.sum() > 1000
    assert (size(found, after) <= np.sqrt(found.decay) * size(found, x))[inside].all()


@needs_real_logs
def test_the_pendulums_swings_are_not_taken_for_a_linear_plant(tmp_path):
    """Without its sine, the fit gives the angle's gain the wrong sign."""
    text = re.sub(r"(?s)\[nonlinearity\].*(?=\[limits)", "", SPECS["pendulum.csv"])
    spec = tmp_path / "spec.toml"
    spec.write_text(f"name = 'rig'\n[log]\nfiles = ['{(REAL / 'pendulum.csv').as_posix()}']\n{text}")
    with pytest.raises(luregen.NoCertificateError, match="a nonlinearity in 'position'") as refusal:
        luregen.build(spec, tmp_path / "out")
    assert 'nonlinearity.f = ["sin(z1)"]' in refusal.value.advice


TRACKING = {
    "motor.csv": "[tracking]\noutputs = ['y']\nrange = [[2.5, 3.5]]",
    "tclab.txt": "[tracking]\noutputs = ['Temperature 1']\nrange = [[40, 50]]",
}


@needs_real_logs
@pytest.mark.parametrize("file", TRACKING)
def test_a_set_point_is_followed_on_a_plain_fit_of_the_log(file, tmp_path):
    text = (
        SPECS[file].split("[design]")[0].replace("[operating_point]", 'history = "auto"\n[operating_point]')
    )
    spec = tmp_path / "spec.toml"
    spec.write_text(f"name = 'rig'\n[log]\nfiles = ['{(REAL / file).as_posix()}']\n{text}{TRACKING[file]}")
    built = luregen.build(spec, tmp_path / "out", report=False)
    log, p = built._built.experiment.recording.values, len(record_of(built).controller.signals.states)
    theta = np.linalg.lstsq(np.c_[log[2:-1], log[1:-2], log[:-3], np.ones(len(log) - 3)], log[3:, :p])[0]
    target, past, y = record_of(built).controller.tracking.high[0], [log[0]] * 2, log[0, :p]
    built.set_reference([target])
    for _ in range(6000):
        past = [np.r_[y, built.step(y)[0]], *past[:2]]
        y = np.r_[(*past, 1)] @ theta
    assert abs(y[0] - target) < 0.01
    weak = any("integral action is weak" in warning for warning in built.warnings)
    assert ("removes an offset very slowly" in built.verdict) == weak


@needs_real_logs
def test_auto_gives_the_pendulum_the_gains_of_no_history(tmp_path, monkeypatch):
    plain = build(tmp_path, "pendulum.csv", "f32")
    monkeypatch.setitem(SPECS, "pendulum.csv", 'history = "auto"' + SPECS["pendulum.csv"])
    assert build(tmp_path, "pendulum.csv", "f32").K.tolist() == plain.K.tolist()


@needs_real_logs
def test_exact_refuses_real_noise(tmp_path):
    with pytest.raises(luregen.InputError, match="more noise than its printed digits"):
        build(tmp_path, "pendulum.csv", "f32", '[noise]\nmodel = "exact"\n')


def from_form(folder, file):
    for name in ("spec.toml", file):
        shutil.copy(FORMS / name, folder)
    edit(folder / "spec.toml", "clean.csv", file)
    return luregen.build(folder / "spec.toml", folder / "out", verify=False, report=False)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return from_form(tmp_path_factory.mktemp("clean"), "clean.csv")


@pytest.mark.parametrize("file", sorted(path.name for path in FORMS.glob("same-*")))
def test_each_tools_form_gives_the_same_controller(file, clean, tmp_path):
    found = from_form(tmp_path, file)
    assert (found.K.tolist(), found.M.tolist(), found.warnings) == (clean.K.tolist(), clean.M.tolist(), ())


@pytest.mark.parametrize("file", sorted(path.name for path in FORMS.glob("damaged-*")))
def test_a_damaged_log_gives_nearly_the_same_controller_and_a_warning(file, clean, tmp_path):
    found = from_form(tmp_path, file)
    gains, truth = np.hstack([found.K, found.M]), np.hstack([clean.K, clean.M])
    assert np.linalg.norm(gains - truth) < 0.02 * np.linalg.norm(truth)
    assert file in found.warnings[0]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("refuse-constant-input.csv", "'drive' is constant"),
        ("refuse-missing-column.csv", "no column 'drive'"),
        ("refuse-too-short.csv", "too short"),
    ],
)
def test_a_useless_log_is_refused_with_its_cause(file, cause, tmp_path):
    with pytest.raises(luregen.LuregenError, match=cause) as caught:
        from_form(tmp_path, file)
    assert file in caught.value.cause and not (tmp_path / "out").exists()
