"""The verdict names what it can't vouch for, the true plant bears it out, and its advice works.

All plants and logs are simulated.
"""

import html
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import detrend

import luregen
from luregen.emit.wording.verdict import Reason, Verdict, verdict
from luregen.program.flags import Flag
from luregen.synthesis.prediction import predict
from tests.designs import files_of, record_of
from tests.inputs import rotors
from tests.projects import EXAMPLES
from tests.test_cli import luregen as command
from tests.tracking.plants import OVEN, OVEN_TABLES, Linear, cached_oven

CASES = Path(__file__).parents[1] / "data" / "cases" / "claims"


def flaws(found):
    return {reason.kind for reason in verdict(record_of(found)).reasons if reason.allows != "good"}


def words(text):
    """Of a summary, a comment in C, or HTML."""
    return " ".join(html.unescape(re.sub(r"^ \*", "", text, flags=re.M)).split())


def test_the_worst_reason_decides_and_a_remark_lowers_nothing():
    remark, flaw = Reason("range_not_logged", "good", "a"), Reason("overshoot", "usable", "b")
    assert Verdict((remark,)).text == "Good: quiet, with sound margins. Note that a."
    assert Verdict((remark, flaw)).text == "Usable, but b. Note that a."
    assert Verdict((flaw, Reason("noisy_input", "poor", "c"))).text == "Poor: b; c."


@pytest.mark.parametrize(
    ("case", "kind", "phrase"),
    [
        ("narrow-log", "range_not_logged", r"covers 'y1' only from 66\.\d+ to 81\.\d+"),
        ("two-levels", "two_levels", r"'u1' at only two levels, 33\.39 and 95\.92, which can't show a curve"),
        ("heat-and-cool", "inputs_fight", r"inputs fight: at rest, 15\.8 of 'u1' and 47\.5 of 'u2'"),
    ],
)
def test_every_face_gives_the_same_verdict(case, kind, phrase, tmp_path):
    result = json.loads(command("build", CASES / f"{case}.toml", "-o", tmp_path, "--json").stdout)
    said = result["verdict"]
    (reason,) = (reason for reason in said["reasons"] if reason["kind"] == kind)
    assert said["quality"] != "good" and re.search(phrase, said["text"])
    assert f"{reason['text']}. {reason['advice']}" in result["warnings"]
    header, page = (words((tmp_path / f"c.{end}").read_text(encoding="utf-8")) for end in ("h", "html"))
    assert said["text"] in header and said["text"] in page and reason["advice"] in page
    assert luregen.load(tmp_path).verdict == said["text"]


def test_the_example_heater_stays_good_and_advertises_no_empty_bound(tmp_path):
    summary = words(command("build", EXAMPLES / "heater/heater.toml", "-o", tmp_path).stdout)
    record = json.loads((tmp_path / "heater.json").read_text(encoding="utf-8"))
    loop = record["tracking"]["clamped"]
    assert np.linalg.inv(loop["P"])[0, 0] ** 0.5 * record["clamped_slack"] / (1 - loop["decay"] ** 0.5) > 80
    for text in (summary, *(words((tmp_path / f"heater.{end}").read_text("utf-8")) for end in ("h", "html"))):
        assert re.search(r"Good: quiet, with sound margins\. Note that .* only from 21\.\d+ to 62\.\d+", text)
        assert "the certificate bounds nothing" in text and not re.search(r"everywhere|sqrt\(Vc", text)


@dataclass(frozen=True)
class Tank:
    """A level, behind a valve's lag and three periods of delay."""

    flow: Callable = lambda opening: opening
    lag: Callable = lambda level: 10

    def advance(self, x, u):
        return np.array([x[0] + (x[1] - x[0]) / self.lag(x[0]), (x[1] + x[2]) / 2, *x[3:], self.flow(u[0])])

    def build(self, openings, point, span):
        random, x, y = np.random.default_rng(0), np.full(5, self.flow(openings[0])), []
        for u in openings:
            y.append(x[0] + random.normal(0, 0.02))
            x = self.advance(x, [u])
        return luregen.from_arrays(
            np.array(y),
            openings,
            1.0,
            history="auto",
            verify=False,
            operating_point={"states": [point]},
            limits={"states": [[0, 100]], "inputs": [[0, 100]]},
            tracking={"outputs": ["x1"], "range": [span]},
        )

    def swing(self, found, start, *set_points):
        """Of the input, long after a move. A slow approach is no swing."""
        runs = (
            found.simulate(self.advance, [start] * 5, 900, sense=lambda x: x[:1], reference=[set_point])
            for set_point in set_points
        )
        return max(np.ptp(detrend(run.inputs[-200:, 0])) for run in runs)


def about(openings, rows=1200):
    """A staircase, with a test signal on it."""
    test = np.random.default_rng(1).uniform(-15, 15, rows // 8).repeat(8)
    return np.repeat(openings, rows // len(openings)) + test


def test_a_narrow_log_gives_a_limit_cycle_and_both_remedies_end_it():
    cone = Tank(lag=lambda level: 6 * 5 ** ((level - 20) / 60))
    found = cone.build(about([75]), 75, [20, 80])
    assert flaws(found) == {"range_not_logged"} and cone.swing(found, 75, 20) > 10
    (covered,) = record_of(found).findings.extrapolations[0].covered
    kept = cone.build(about([75]), 75, list(covered))
    assert not flaws(kept) and cone.swing(kept, 75, *covered) < 0.1
    wide = cone.build(about([20, 35, 50, 65, 80]), 75, [20, 80])
    assert "range_not_logged" not in flaws(wide) and cone.swing(wide, 75, 20, 80) < 0.1


def test_two_levels_give_a_limit_cycle_and_five_end_it():
    valve = Tank(flow=lambda opening: 100 * 50 ** (opening / 100 - 1))
    picks = np.random.default_rng(1).permutation(60).repeat(20)
    found = valve.build(np.array([33.0, 96])[picks % 2], 30, [20, 80])
    assert "two_levels" in flaws(found) and valve.swing(found, 30, 80) > 5
    mended = valve.build(np.linspace(33, 96, 5)[picks % 5], 30, [20, 80])
    assert "two_levels" not in flaws(mended) and valve.swing(mended, 30, 20, 80) < 0.1


def test_a_regulator_far_from_its_log_is_not_good_though_its_spec_trusts_the_model():
    plant = Linear(np.array([[0.9]]), np.array([[0.1]]), np.eye(1), noise=1e-3)
    y, u = (part[100:] for part in plant.log(70, 80))
    limits = {"states": [[0, 100]], "inputs": [[0, 100]]}
    for point, unseen in ((20, True), (75, False)):
        found = luregen.from_arrays(
            y, u, 1.0, operating_point={"states": [point]}, limits=limits, design={"trust_model": True}
        )
        assert ("range_not_logged" in flaws(found)) == unseen


def room(gains, limits, outputs=1):
    """(plant, controller). The inputs' steady gains have a row for each lag, and all rest at 40 mid-way."""
    gains, limits = np.array(gains, float), np.array(limits, float)
    p, (low, high) = len(gains), limits.T
    plant = Linear(0.9 * np.eye(p), 0.1 * gains, np.eye(p), 40 - gains @ (low + high) / 2, 1e-3)
    return plant, luregen.from_arrays(
        *plant.log(low, high, 400),
        1.0,
        operating_point={"states": [40] * p},
        limits={"states": [[-20, 100]] * p, "inputs": limits.tolist()},
        tracking={"outputs": [f"x{k + 1}" for k in range(outputs)], "range": [[38, 42]] * outputs},
        design={"settling_time": 12},
    )


def at_rest(plant, found, load=0.0):
    """(error of the first output, inputs), under a load on the first input."""
    loads, start = load * np.eye(plant.B.shape[1])[0], 40 - plant.bias
    run = found.simulate(lambda x, u: plant.advance(x, u + loads), start, 400, sense=plant.output)
    return plant.output(run.states[-1])[0] - 40, run.inputs[-1]


ONE_WAY = [0, 100]


@pytest.mark.parametrize(
    ("gains", "limits", "outputs", "fighters"),
    [
        ([[0.6, -0.2]], [ONE_WAY] * 2, 1, [0, 1]),
        ([[0.3, 0.3]], [ONE_WAY, [-100, 0]], 1, [0, 1]),
        ([[0.6, -0.2], [0.1, 0.4]], [ONE_WAY] * 2, 1, [0, 1]),
        ([[0.4, 0, -0.3], [0, 0.5, 0]], [ONE_WAY] * 3, 2, [0, 2]),
        ([[0.4, 0.2]], [ONE_WAY] * 2, 1, []),
        ([[0.3, -0.2]], [[-100, 100]] * 2, 1, []),
        ([[0.6, -0.2], [0.1, 0.4]], [ONE_WAY] * 2, 2, []),
    ],
    ids=[
        "heat, cool",
        "negative cooler",
        "two sensors",
        "two of three",
        "two heaters",
        "signed",
        "both needed",
    ],
)
def test_inputs_fight_only_where_less_of_them_would_hold_the_true_plant(gains, limits, outputs, fighters):
    plant, found = room(gains, limits, outputs)
    wastes = record_of(found).findings.wastes
    assert [waste.input for waste in wastes] == fighters and ("inputs_fight" in flaws(found)) == bool(
        fighters
    )
    less = at_rest(plant, found)[1] - sum(waste.effort * np.eye(len(limits))[waste.input] for waste in wastes)
    assert (plant.bias + np.array(gains) @ less)[:outputs] == pytest.approx(40, abs=0.1)


def test_a_clamped_rest_leaves_an_offset_as_the_header_says_and_one_signed_input_removes_it():
    plant, found = room([[0.6, -0.2]], [ONE_WAY] * 2)
    error, u = at_rest(plant, found, load=-62)
    assert error < -0.1 and u[0] == 100 and u[1] > 10, "with the cooler off, the heater could hold this load"
    header = words(files_of(found)["controller.h"].decode())
    assert "A load that keeps any input clamped can leave an offset" in header and "can hold" not in header
    assert at_rest(plant, found, load=-40)[0] == pytest.approx(0, abs=1e-3)

    def split(w):
        return np.array([max(w[0], 0), 3 * max(-w[0], 0)])

    random, x, y = np.random.default_rng(0), 40 - plant.bias, []
    for w in (signed := random.uniform(-33, 100, (80, 1)).repeat(5, axis=0)):
        y.append(plant.output(x) + random.normal(0, 1e-3))
        x = plant.advance(x, split(w))
    mended = luregen.from_arrays(
        np.array(y),
        signed,
        1.0,
        operating_point={"states": [40]},
        limits={"states": [[-20, 100]], "inputs": [[-33, 100]]},
        tracking={"outputs": ["x1"], "range": [[38, 42]]},
        design={"settling_time": 12},
    )
    run = mended.simulate(
        lambda x, w: plant.advance(x, split(w) - [62, 0]), 40 - plant.bias, 400, sense=plant.output
    )
    assert not flaws(mended) and plant.output(run.states[-1]) == pytest.approx(40, abs=1e-3)


@pytest.mark.parametrize("limit", [1.0, 12.0])
def test_a_load_that_carries_the_true_plant_past_a_limit_is_named(limit, tmp_path):
    """A motor's speed and current."""
    plant = Linear(np.array([[0.98, 0.02], [-0.4, 0.6]]), np.array([[0.0], [0.4]]), np.eye(2), noise=1e-3)
    found = luregen.from_arrays(
        *plant.log(-1, 1),
        0.01,
        operating_point={"states": [0, 0]},
        limits={"states": [[-4, 4], [-limit, limit]], "inputs": [[-5, 5]]},
        tracking={"outputs": ["x1"], "range": [[-0.2, 0.2]]},
    )
    found.save(tmp_path)
    page, load = words((tmp_path / "controller.html").read_text("utf-8")), record_of(found).findings.overload
    run = found.simulate(lambda x, u: plant.advance(x, u + (load.size if load else 3)), [0, 0], 200)
    passed = bool(np.abs(run.states[:, 1]).max() > limit)
    assert passed == (limit == 1) == bool((run.status & Flag.INVALID).any())
    assert passed == ("load_passes_limit" in flaws(found)) == bool(re.search("flagged [1-9]", page))
    assert ("stayed quiet" in page) != passed
    if passed:
        assert re.search(
            r"^(Usable|Poor).* load of [-+]3 on 'u1' carries 'x2' past its limit of -?1\b", found.verdict
        )


def test_a_load_under_which_the_true_plant_runs_away_is_named():
    """In the period that 60 % of load acts unseen, x1 passes what the other 40 % can bring back."""
    plant = Linear(np.array([[1.8, 0.8], [0, 0]]), np.array([[0.0], [1]]), np.eye(2))
    random, x, rows = np.random.default_rng(0), np.zeros(2), []
    for _ in range(300):
        rows.append([*x, u := random.uniform(-0.2, 0.2) - x @ [4, 1.8]])
        x = plant.advance(x, [u]) + random.normal(0, 1e-5, 2)
    found = luregen.from_arrays(
        *np.hsplit(np.array(rows), [2]),
        0.01,
        operating_point={"states": [0, 0]},
        limits={"states": [[-3, 3]] * 2, "inputs": [[-1, 1]]},
        tracking={"outputs": ["x1"], "range": [[-0.1, 0.1]]},
    )
    size = float(re.search(r"load of (\S+) on 'u1' carries 'x1' past .*runs away", found.verdict)[1])
    assert abs(found.simulate(lambda x, u: plant.advance(x, u + size), [0, 0], 30).states[-1, 0]) > 100


def test_a_regulator_that_does_little_is_not_good_and_tracking_mends_that():
    def offset(found, steps=1500):
        """Under a load that alone would leave 7 degrees."""
        run = found.simulate(lambda x, u: OVEN.advance(x, u + 10), [30, 30], steps, sense=OVEN.output)
        return OVEN.output(run.states[-1])[0] - 50

    tables = {key: OVEN_TABLES[key] for key in ("operating_point", "limits")}
    gentle, firm = (
        luregen.from_arrays(*OVEN.log(10, 80), 1.0, history="auto", verify=False, design=design, **tables)
        for design in ({}, {"settling_time": 12})
    )
    assert flaws(gentle) == {"does_little"} and offset(gentle) > 3.5
    assert "does_little" not in flaws(firm) and 0 < offset(firm) < 3.5
    for each in (gentle, firm):
        assert offset(each) == pytest.approx(7 * each.predicted["disturbance_left"], rel=0.1)
    assert not flaws(tracker := cached_oven()) and abs(offset(tracker)) < 0.05


def test_a_feeble_integrator_on_a_plant_that_never_settles_is_seen():
    level = Linear(np.eye(1), np.array([[0.01]]), np.eye(1), noise=1e-3)
    tables = {"limits": {"states": [[-2, 2]], "inputs": [[-1, 1]]}, "design": {"settling_time": 100}}
    found = luregen.from_arrays(
        *level.log(-1, 1), 1.0, verify=False, tracking={"outputs": [1], "range": [[-0.3, 0.3]]}, **tables
    )
    sound = record_of(found).controller
    tracking = replace(sound.tracking, feedforward=sound.K[:, :1] / sound.K[:, 1:] * -1000)
    feeble = replace(sound, K=sound.K * [1, 1e-3], tracking=tracking)
    assert predict(found._built.problem, feeble).recovers_slowly and not sound.predicted.recovers_slowly


def test_a_loop_that_16_bits_make_feeble_is_told_the_format_that_mends_it():
    quiet = replace(rotors.MOTOR, noise=0.005)
    coarse, fine = (rotors.design(quiet, quiet.log(offset=0.35), [0, 360], each) for each in ("q15", "q31"))
    assert "behind_pid" in flaws(coarse) and any("use --format q31" in each for each in coarse.warnings)
    assert "behind_pid" not in flaws(fine)
