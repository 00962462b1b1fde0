"""NAME_set_applied: the firmware changes an output, and says so. The plant is simulated."""

import numpy as np
import pytest

import luregen
from luregen.program.flags import Flag
from luregen.verify.replay import replay
from luregen.verify.stored import open_one
from tests.designs import FORMATS, small
from tests.tracking.plants import OVEN, OVEN_TABLES, cached_oven, oven


def run(built, change, steps, set_point=65, tell=lambda built, u: built.set_applied(u)):
    """(outputs, applied inputs, all flags), from rest at 34. `change(k, wanted, last)` gives each input."""
    x, u, rows, flags = np.array([14.0, 14.0]), np.array([20.0]), [], 0
    built.reset()
    built.take_over(OVEN.output(x), u)
    built.set_reference([set_point])
    for k in range(steps):
        wanted, status = built.step(OVEN.output(x))
        tell(built, u := change(k, wanted, u))
        rows.append((OVEN.output(x)[0], u[0]))
        x, flags = OVEN.advance(x, u), flags | status
    return *np.array(rows).T, flags


def silent(built, u):
    pass


def capped(k, wanted, last):
    return np.minimum(wanted, 40 if k < 300 else 100)


@pytest.mark.parametrize("format", FORMATS)
def test_the_output_itself_or_no_number_changes_no_bit(format):
    def nothing(built, u):
        built.set_applied([np.nan])

    built = cached_oven(format)
    plain, *others = (
        run(built, lambda k, u, _: u, 60, **how)[1] for how in ({"tell": silent}, {}, {"tell": nothing})
    )
    assert all((each == plain).all() for each in others)


@pytest.mark.parametrize("format", FORMATS)
def test_a_cap_neither_trips_nor_winds_up(format):
    y, _, flags = run(cached_oven(format), capped, 450)
    assert not flags & ~Flag.CLAMPED and y[299] == pytest.approx(48, abs=0.01)
    assert y.max() < 66 and y[-1] == pytest.approx(65, abs=0.03)
    assert run(cached_oven(format), capped, 450, tell=silent)[2] & Flag.TRIPPED


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_a_slew_limit_leaves_no_swing(format):
    def slewed(k, wanted, last):
        return np.clip(wanted, last - 1, last + 1)

    y, _, flags = run(cached_oven(format), slewed, 600, 55)
    assert not flags & ~Flag.CLAMPED and y.max() - 55 < 0.2 * (55 - 34) and np.abs(y[300:] - 55).max() < 0.05
    assert np.ptp(run(cached_oven(format), slewed, 600, 55, silent)[0][300:]) > 2


def test_a_slower_ramp_takes_the_overshoot_out_of_a_slew_limit():
    built = oven(tracking=OVEN_TABLES["tracking"] | {"rate": [0.2]}, verify=False)
    assert run(built, lambda k, wanted, last: np.clip(wanted, last - 1, last + 1), 300, 55)[0].max() < 56


def test_a_manual_override_is_no_fault_but_a_dead_heater_still_is():
    def manual(k, wanted, last):
        return 0 * wanted + 80 if 100 <= k < 300 else wanted

    y, _, flags = run(cached_oven("f32"), manual, 450, 50)
    assert not flags & ~Flag.CLAMPED and y[300:].min() > 49 and y[-1] == pytest.approx(50, abs=0.01)

    wanted = []

    def dead(k, u, last):
        wanted.append(u)
        return 0 * u

    flags = run(cached_oven("f32"), dead, 300, tell=lambda built, _: built.set_applied(wanted[-1]))[2]
    assert flags & Flag.TRIPPED


def test_calling_it_twice_or_before_the_first_step_does_no_harm():
    def twice(built, u):
        built.set_applied([0])
        built.set_applied(u)

    built = cached_oven("f64")
    assert run(built, capped, 80, tell=twice)[0] == pytest.approx(run(built, capped, 80)[0], abs=1e-9)
    built.reset()
    first = built.step([30])[0]
    built.reset()
    built.set_applied([77])
    assert built.step([30])[0] == first


def test_replay_goes_by_the_logged_input(tmp_path):
    built = cached_oven("q15")
    y, u, _ = run(built, capped, 450)
    np.savetxt(
        log := tmp_path / "field.csv", np.c_[y, u, 0 * y + 65], "%.4f", ",", header="x1,u1,r", comments=""
    )
    built.save(tmp_path / "out", report=False)
    assert not replay(open_one(tmp_path / "out", None), log, references=["r"]).violations


def test_a_regulator_and_a_wrong_count_are_refused():
    with pytest.raises(luregen.InputError, match="regulator"):
        small()[1].set_applied([0])
    with pytest.raises(luregen.InputError, match="need 1"):
        cached_oven("f32").set_applied([0, 0])
