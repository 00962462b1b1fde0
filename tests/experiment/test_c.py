"""The experiment's compiled C, against plants and arithmetic that know nothing of it."""

import re
from fractions import Fraction

import numpy as np
import pytest

from luregen.errors import CheckError
from luregen.experiment.check import check_experiment
from luregen.experiment.command import open_plan
from luregen.experiment.files import experiment_files
from luregen.spec.formats import FORMATS
from luregen.verify.experiment_host import DONE, PAUSED, STOPPED
from tests.experiment.firmware import TWO_INPUTS, Firmware, Lag, spec_file, table

FIXED = ("", "[experiment]\namplitude = [2]")


@pytest.fixture(scope="module", params=["f32", "q15"])
def compiled(request, tmp_path_factory):
    spec = spec_file(tmp_path_factory.mktemp("c"), ("", "[experiment]\nsafe_output = [-1]\nsamples = 700"))
    return Firmware(spec, request.param)


@pytest.fixture
def firmware(compiled):
    compiled.c.init(1)
    return compiled


@pytest.mark.parametrize("gain", [1, 200])
def test_it_finds_a_size_that_moves_the_plant_within_its_limits(firmware, gain):
    """At a gain of 200, the whole of the input's range would drive y to 80 times its limit."""
    rows = table(firmware.log(Lag(gain)))
    assert len(rows) == 700 and firmware.stops == 0
    assert 0.1 < rows[200:, 2].std() / 10 < 0.3


def test_a_plant_that_falls_by_itself_still_gets_a_signal_that_shows(firmware):
    rows = table(firmware.log(Lag(5, time_constant=-5)))
    assert firmware.stops > 20 and rows[300:, 3].std() > 0.1 and np.abs(rows[:, 3] - 1).max() <= 4 / 4


def test_a_plant_that_the_least_signal_overdrives_gets_no_more(firmware):
    rows = table(firmware.log(Lag(3000, time_constant=3)))
    assert firmware.stops > 20 and np.abs(rows[:, 3] - 1).max() <= 4 / 64


def test_the_log_shows_what_was_sensed_and_applied(firmware):
    firmware.c.start()
    sensed, applied, text = np.linspace(-10, 10, 300), [], b""
    for y in sensed:
        applied.append(firmware.step([y], [y])[0][0])
        text += firmware.c.lines()
    assert text.startswith(b"sample,time_ms,y,u\n0,0,-10.0000,-")
    rows = table(text)
    assert rows[:, :2].tolist() == [[k, 10 * k] for k in range(300)]
    assert rows[:, 2] == pytest.approx(sensed, abs=2.1e-4)  # half a step of q15, and half a digit
    assert rows[:, 3] == pytest.approx(applied, abs=0.6e-5)
    assert min(applied) >= -3 and max(applied) <= 5 and max(applied) == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize(("y", "base"), [(10.01, 0), (-1e9, 0), (np.inf, 0), (np.nan, 0), (0, np.nan)])
def test_a_stop_holds_the_safe_output_until_the_next_start(firmware, y, base):
    firmware.c.start()
    firmware.step([0])
    firmware.c.lines()
    for reading, wanted, lines in ((y, base, 1), (0, 0, 0), (y, base, 0)):
        out, status = firmware.step([reading], [wanted])
        assert (out[0], status) == (pytest.approx(-1, abs=1e-3), STOPPED)
        assert firmware.c.lines().count(b"\n") == lines
    assert firmware.c.start() == 0 and firmware.step([0])[1] == 0
    assert firmware.c.lines().startswith(b"sample,time_ms,y,u\n0,0,0.0000,")


def test_between_runs_the_callers_controller_goes_on_and_no_row_is_lost(firmware):
    firmware.c.init(3)
    assert firmware.step([0], [2]) == (pytest.approx([2], abs=1e-3), PAUSED)
    firmware.c.start()
    assert [firmware.step([y])[1] for y in (1, 2, 3, 4)] == [0, 0, 0, PAUSED]
    assert firmware.step([0], [99]) == (pytest.approx([5], abs=1e-3), PAUSED)
    assert firmware.c.start() == PAUSED
    assert firmware.step([11], [2]) == (pytest.approx([-1], abs=1e-3), PAUSED | STOPPED)
    assert table(firmware.c.lines())[:, 2] == pytest.approx([1, 2, 3], abs=1e-3)
    assert firmware.c.start() == 0


def test_once_done_only_the_callers_controller_goes_on_driving(firmware):
    safe, own = pytest.approx([-1], abs=1e-3), pytest.approx([2], abs=1e-3)
    firmware.c.init(700)
    firmware.c.start()
    assert {firmware.step([0])[1] for _ in range(700)} == {0}
    assert firmware.step([0]) == (safe, DONE)
    assert len(table(firmware.c.lines())) == 700 and firmware.c.start() == DONE
    assert firmware.step([0]) == (safe, DONE) and not firmware.c.lines()
    assert firmware.step([0], [2]) == (own, DONE)
    assert firmware.step([11], [2]) == firmware.step([0], [2]) == (safe, DONE | STOPPED)


@pytest.mark.parametrize("format", FORMATS)
def test_a_stop_names_the_signal_and_its_value_after_the_rows(tmp_path, format):
    """The log shows 'far' as -value / 1000, and its limits nearly fill nine digits."""
    changes = ('["y"]', '["y", "far"]\nscale = { far = -1000 }'), ("[[-10, 10]]", "[[-10, 10], [0, 1.9e12]]")
    firmware = Firmware(spec_file(tmp_path, *changes), format, rows=4)

    def stop(y, far, base=1):
        firmware.c.init(4)
        firmware.c.start()
        for row in ([0, 1e12], [1]), ([y, far], [base]), ([-10.2, 1e12], [1]):
            firmware.step(*row)
        _, _, line = firmware.c.lines().decode().splitlines(keepends=True)
        assert len(line) <= firmware.plan.lines.longest
        name, value, more = re.fullmatch(r"# stopped outside the limits: (\w+) = (\S+)(.*)\n", line).groups()
        return name, float(value), more

    def about(value):
        return pytest.approx(value, rel=1e-4, nan_ok=True)

    fixed = FORMATS[format].fixed
    assert stop(10.125, 1e12) == ("y", about(10.125), "")
    assert stop(0, 1.91e12) == ("far", about(-1.91e9), "")
    assert stop(-127, 1e12) == (("y", about(-10.24), " or beyond") if fixed else ("y", -127, ""))
    assert stop(np.inf, 1e12) == ("y", about(10.24 if fixed else 210_000), " or beyond")
    assert stop(0, 1e30) == ("far", about(-1.9228e9 if fixed else -2.1e9), " or beyond")
    assert stop(np.nan, 1e12) == ("y", about(np.nan), "")
    assert stop(0, 1e12, np.nan) == ("u", about(np.nan), "")


def test_a_start_drops_the_comment_on_an_earlier_stop(firmware):
    firmware.step([11])
    assert firmware.c.start() == 0 and not firmware.c.lines()


def test_the_size_never_depends_on_the_present_sample(firmware):
    def outputs(spike):
        firmware.c.init(200)
        firmware.c.start()
        return [firmware.step([9.9 * (k == spike)])[0][0] for k in range(200)]

    calm = outputs(None)
    for spike in (143, 144, 145):
        shaken = outputs(spike)
        assert shaken[: spike + 1] == calm[: spike + 1] and shaken != calm


def test_each_input_has_its_own_signal_with_slow_and_fast_motion(tmp_path):
    def signals(*changes):
        firmware = Firmware(spec_file(tmp_path, *TWO_INPUTS, *changes), rows=2000)
        firmware.c.start()
        return np.array([firmware.step([0])[0] for _ in range(2000)]) - [1, 0]

    u = signals(("", "[experiment]\namplitude = [2, 1]"))
    assert np.abs(u).max(axis=0) == pytest.approx([2, 1], rel=0.1) and (np.abs(u) <= [2, 1]).all()
    assert abs(np.corrcoef(u.T)[0, 1]) < 0.2
    power, cycles = np.abs(np.fft.rfft(u, axis=0)) ** 2, np.fft.rfftfreq(2000)
    for low, high in ((0, 0.01), (0.01, 0.04), (0.04, 0.15), (0.15, 0.5)):
        assert (power[(low < cycles) & (cycles <= high)].sum(axis=0) > 0.1 * power.sum(axis=0)).all()
    other = signals(("", "[experiment]\namplitude = [2, 1]\nseed = 2"))
    assert abs(np.corrcoef(u[:, 0], other[:, 0])[0, 1]) < 0.2


@pytest.mark.parametrize("format", FORMATS)
def test_digits_are_right_for_large_small_and_offset_signals(tmp_path, format):
    limits = [[-2e-9, 1e-9], [101000, 102000], [-1.9e9, 1.9e9], [-7, -6.5]]
    spec = spec_file(tmp_path, ('["y"]', '["a", "b", "c", "d"]'), ("[[-10, 10]]", str(limits)), FIXED)
    firmware = Firmware(spec, format)
    bench, (low, high) = firmware.bench, np.array(limits).T
    check_experiment(firmware.plan, experiment_files(firmware.plan))
    firmware.c.start()
    for row in (bench.low, bench.middle, bench.high):
        bench.step(row)
        printed = firmware.c.lines().splitlines()[-1].decode().split(",")[2:6]
        for field, value, span in zip(printed, bench.real(row), high - low, strict=False):
            assert re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", field)
            assert abs(Fraction(field) - Fraction(value)) < 2e-5 * span


@pytest.mark.parametrize(
    ("old", "new", "claim"),
    [
        ("bits >> 17U", "bits >> 16U", "test signal is wrong"),
        ("? safe[i] : wanted", "? at_rest[i] : (safe[i] * 0.0F) + wanted", "doesn't stop"),
        ("e->stop_column = beyond;", "e->stop_column = 0U;", "a stop doesn't name 'u'"),
        ("line[end] = '-';", "line[end] = '0';", "doesn't show what was sensed"),
    ],
)
def test_the_check_finds_wrong_c(tmp_path, old, new, claim):
    plan = open_plan(spec_file(tmp_path, ("", "[experiment]\nsafe_output = [-1]")))
    files = experiment_files(plan)
    source = files["plant_experiment.c"].decode()
    assert old in source
    with pytest.raises(CheckError, match=claim):
        check_experiment(plan, files | {"plant_experiment.c": source.replace(old, new).encode()})
