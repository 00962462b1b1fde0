"""The flags, the trip and the self-test, in the compiled C."""

import numpy as np
import pytest

from benchmarks import detection
from benchmarks.plants import random_plant, simulate_log
from luregen.verify.host import Library
from tests.designs import FORMATS, design, files_of, library_of, record_of, shell, size, small
from tests.sharing import in_turn


def fresh(format):
    found = small(format)[1]
    found.reset()
    return found


@pytest.mark.parametrize("format", FORMATS)
def test_each_flag(format):
    found = fresh(format)
    x, rest = shell(found, 0.25, 1)[0], np.zeros(2)
    assert [found.step(value)[1] for value in (x, 0.9 * x, 0.9 * x, rest)] == [0, 0, 1, 0]
    outside = shell(found, 1.1, 200)
    mild = [abs(found.control(value)[0]) < 0.25 and np.abs(value).max() < 2 for value in outside]
    outside = outside[mild][0]
    assert fresh(format).step(outside)[1] == 2
    grid = np.mgrid[-1.9:1.9:20j, -1.9:1.9:20j].reshape(2, -1).T
    law = grid @ found.K.T + small(format)[0].terms(grid) @ found.M.T
    assert fresh(format).step(grid[law.argmax()]) == (pytest.approx([0.3], abs=1e-3), 2 | 4)
    for bad in (2.01, -2.01, np.nan, np.inf, -np.inf, 1e30):
        out, status = fresh(format).step([0, bad])
        assert status & 8 and abs(out[0]) <= 0.3


@pytest.mark.parametrize("format", FORMATS)
def test_firmware_reads_the_true_V(format):
    plant, found = small(format)
    run = found.simulate(plant.advance, shell(found, 0.9, 1)[0], 10)
    np.testing.assert_allclose(np.sqrt(run.V), size(found, run.states[:-1]), atol=5e-4)


@pytest.mark.parametrize(("on_trip", "format"), in_turn(["continue", "hold", "safe", "safe"], ["f32", "q15"]))
def test_a_trip_takes_persistence_samples_in_a_row_and_stays(on_trip, format):
    plant = random_plant(4, n=2)
    monitor = {"persistence": 4, "on_trip": on_trip} | ({"safe_output": [0.5]} if on_trip == "safe" else {})
    found = design(plant, simulate_log(plant, 4, 40), monitor=monitor, code={"format": format}, verify=True)
    x = shell(found, 0.5, 1)[0]
    rising = [share * x for share in (0.1, 0.2, 0.3, 0.4, 0.1, 0.2, 0.3, 0.4, 0.5, 0.1, 0)]
    outputs, status = zip(*map(found.step, rising), strict=True)
    assert status == (0, 1, 1, 1, 0, 1, 1, 1, 17, 16, 16)
    law = [found.control(value)[0] for value in rising]
    after = {"continue": law[8:], "hold": [law[7]] * 3, "safe": [0.5] * 3}[on_trip]
    assert np.ravel(outputs) == pytest.approx(law[:8] + after, abs=1e-4)
    found.reset()
    assert found.step(x)[1] == 0


@pytest.mark.parametrize("format", FORMATS)
def test_the_self_test_passes_and_notices_a_changed_gain(format):
    plant = random_plant(4, n=2)
    found = design(plant, simulate_log(plant, 4, 40), code={"format": format, "self_test": True})
    assert library_of(found).self_test() == 0
    files = files_of(found)
    files["controller.c"] = files["controller.c"].replace(b"= in[CONTROLLER_IN_X2]", b"= in[0]")
    assert files != files_of(found) and Library(record_of(found), files).self_test() != 0


def test_a_reversed_actuator_is_caught_within_five_steps():
    found = detection.measure(4, 20, detection.NOISE["low"], "bounded", ("reversed actuator", "no fault"))
    delays = found["reversed actuator"][:, 0]
    assert len(delays) >= 60 and delays.min() == 1 and np.mean(delays <= 5) >= 0.95
    assert np.isinf(found["no fault"]).all()


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_armed_in_the_region_a_start_from_outside_does_not_trip_and_a_later_fault_does(format):
    plant = random_plant(4, n=2, radius=0.9)
    limits = {"states": [[-2, 2]] * 2, "inputs": [[-0.01, 0.01]]}
    for arm, trips_at_start in (("at_start", True), ("in_region", False)):
        tables = {
            "limits": limits,
            "monitor": {"arm": arm},
            "code": {"format": format},
            "design": {"decay": 0.6},
        }
        built = design(plant, simulate_log(plant, 4, 40), verify=True, **tables)
        x = start = np.array([1.9, 1.9])
        statuses = []
        for _ in range(80):
            u, status = built.step(x)
            statuses.append(status)
            x = plant.advance(x, u)
        assert all(statuses[:4]) and statuses[-1] == 16 * trips_at_start
        assert [built.step(start)[1] & 16 for _ in range(3)] == [16 * trips_at_start] * 2 + [16]
