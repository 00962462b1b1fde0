import copy
import errno
import os
import pickle
import tempfile

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import luregen
from benchmarks.plants import random_plant, simulate_log
from tests.designs import shell, small

X, U = np.random.default_rng(0).uniform(-1, 1, (2, 30))


def test_the_public_names():
    assert all(callable(getattr(luregen, name)) for name in luregen.__all__)
    with pytest.raises(AttributeError):
        luregen.desing  # noqa: B018


def test_a_saved_controller_loads_and_runs_the_same(tmp_path):
    plant, found = small("q15")
    found.save(tmp_path)
    start = shell(found, 0.9, 1)[0]
    first, second = (each.simulate(plant.advance, start, 100) for each in (found, luregen.load(tmp_path)))
    assert (first.states == second.states).all() and first.states.shape == (101, 2)
    assert np.abs(first.states[-1]).max() < 0.02 * np.abs(start).max() and not first.status.any()


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"inputs": U[:-1]}, "rows"),
        ({"inputs": U * np.nan}, "finite numbers"),
        ({"inputs": "drive"}, "finite numbers"),
        ({"inputs": [[1], [1, 2]]}, "finite numbers"),
        ({"starts": [0, 40]}, "starts must rise"),
        ({"inputs": [*U[:7], None, *U[8:]]}, r"inputs\[7\] holds None"),
        ({"states": [*X[:7], "high", *X[8:]]}, r"states\[7\] holds .*'high'"),
        ({"states": X + 1j}, r"states\[0\] .* no real number"),
        ({"states": np.arange(30).astype("M8[s]")}, r"states\[0\] .* no real number"),
        ({"states": None}, "states is None"),
        ({"inputs": pd.Series([*U[:9], None, *U[10:]], dtype="Float64")}, r"inputs\[9\] holds"),
        ({"inputs": np.ma.masked_all(30)}, "every row has a masked value"),
        ({"states": pd.Series(X), "inputs": pd.Series(U)[::-1]}, "row 0 of inputs is labelled 29"),
        ({"states": pd.Series(X)[::-1]}, "sort the rows"),
        ({"states": pd.Series(X, pd.date_range("2024", periods=30, freq="s"))}, "shows a period of 1 s"),
        ({"starts": 3}, "starts is 3"),
        ({"starts": [0, 1.5]}, r"starts\[1\] is 1.5"),
        ({"period": None}, "period is None"),
        ({"period": np.timedelta64(100, "ns")}, "period is .*timedelta64"),
        ({"measured": X, "nonlinearity": "sector"}, "nonlinearity is 'sector'"),
        ({"period": 0}, "log.period"),
        ({"limit": {}}, "did you mean 'limits'"),
        ({"measured": X, "nonlinearity": {"f": ["z1"]}}, "not both"),
    ],
)
def test_bad_arrays_and_tables_are_refused(keys, phrase):
    with pytest.raises(luregen.InputError, match=phrase):
        luregen.from_arrays(**{"states": X, "inputs": U, "period": 0.1} | keys)


def test_a_step_takes_one_value_for_each_input():
    with pytest.raises(luregen.InputError, match="need 2: x1, x2"):
        small()[1].step([1.0])


@pytest.mark.parametrize(
    ("call", "phrase"),
    [
        (lambda c: c.step([1, None]), r"values\[1\] holds None"),
        (lambda c: c.control(np.ma.array([1, 2], mask=[0, 1])), r"values\[1\] is masked"),
        (lambda c: c.step(pd.Series({"x1": 1, "rate": 2})), r"needs \['x1', 'x2'\]"),
        (lambda c: c.simulate("plant", [0, 0], 3), "plant is 'plant'"),
        (lambda c: c.simulate(lambda x, u: x, [0, 0], -1), "steps is -1"),
        (lambda c: c.simulate(lambda x, u: None, [0, 0], 3), r"at step 0, plant\(x, u\) is None"),
        (lambda c: c.simulate(lambda x, u: u, [0, 0], 3), "has 1 values, and x has 2"),
        (lambda c: c.save(None), "out_dir is None"),
        (lambda c: luregen.load("out", 3), "name is 3"),
        (lambda c: luregen.build("spec.toml", "out", require="stable"), "require is 'stable'"),
    ],
)
def test_a_wrong_argument_is_named(call, phrase):
    with pytest.raises(luregen.InputError, match=phrase):
        call(small()[1])


PLANT = random_plant(4, n=2, radius=1.3)
LOG = simulate_log(PLANT, 4, 40)
KEPT = np.delete(np.arange(len(LOG.states)), [10, 11])


def from_arrays(states, inputs, **keys):
    tables = PLANT.tables() | {"noise": {"model": "exact"}, "design": {"decay": 0.9}}
    return luregen.from_arrays(states, inputs, 0.01, verify=False, **tables | keys)


@pytest.fixture(scope="module")
def without_two_rows():
    return from_arrays(LOG.states[KEPT], LOG.inputs[KEPT], starts=np.array([0, 10]), history=np.int64(0))


@pytest.mark.parametrize("container", [np.ma.array, list])
def test_masked_rows_are_left_out_and_no_pair_spans_them(container, without_two_rows):
    states = np.ma.array(LOG.states, copy=True)
    states[10:12, 1] = 1e6
    controller = from_arrays(container(np.ma.masked_equal(states, 1e6)), LOG.inputs)
    assert np.array_equal(controller.K, without_two_rows.K) and "2 masked row" in controller.warnings[0]


@pytest.mark.parametrize(
    "index",
    [
        KEPT,
        pd.Timestamp("2024", tz="UTC") + pd.to_timedelta(10 * KEPT, "ms"),
        pd.MultiIndex.from_arrays([KEPT > 10, np.arange(len(KEPT))]),
    ],
    ids=["dropped rows", "dates", "runs"],
)
def test_pandas_labels_split_runs_and_pick_values(index, without_two_rows):
    frame = pd.DataFrame(np.hstack([LOG.states, LOG.inputs])[KEPT], index, ["angle", "rate", "drive"])
    controller = from_arrays(frame[["angle", "rate"]], frame["drive"])
    assert np.array_equal(controller.K, without_two_rows.K)
    row = pd.Series({"drive": 9, "rate": 0.02, "angle": -0.01})
    assert controller.control(row) == without_two_rows.control([-0.01, 0.02]) != 0
    with pytest.raises(luregen.InputError, match=r"needs \['angle', 'rate'\]"):
        controller.step(row.drop("angle"))


def test_a_used_controller_is_pickled_and_copied_with_its_state():
    output = lfilter([0, 0.5, 0.2], [1, -1.2, 0.5], U)
    controller = luregen.from_arrays(
        output, U, 0.1, history=1, verify=False, noise={"model": "exact"}, design={"decay": 0.9}
    )
    controller.step([0.2])
    copies = [pickle.loads(pickle.dumps(controller)), copy.copy(controller)]
    expected = controller.step([0.1])
    assert [each.step([0.1]) for each in copies] == [expected] * 2
    controller.reset()
    assert controller.step([0.1]) != expected
    assert len(controller.simulate(lambda x, u: u, [0.1], np.int32(3)).inputs) == 3


def test_a_full_temporary_folder_is_named(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(tempfile, "mkdtemp", full)
    with pytest.raises(luregen.InputError, match=r"(?s)temporary folder .*No space left.*TMPDIR"):
        copy.copy(small()[1]).step([0, 0])


def test_a_pandas_label_picks_the_tracked_output():
    frame = pd.DataFrame({"level": lfilter([0, 0.5], [1, -0.5], U)})
    tracking = {"outputs": ["level"], "range": [[5, 6]]}
    with pytest.raises(luregen.InputError, match="leaves out the operating point of 'x1'"):
        luregen.from_arrays(frame, U, 1.0, tracking=tracking)
    assert tracking["outputs"] == ["level"]
