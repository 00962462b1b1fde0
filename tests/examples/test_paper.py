"""The paper's three examples, built to C and run against the compressor itself."""

import shutil

import numpy as np
import pytest

import luregen
from examples.paper.simulate import log_text, phi
from tests.designs import Fleet, shell, size
from tests.projects import EXAMPLES, edit

A, B = np.array([[9 / 8, -1], [0, 0]]), np.array([[0.0], [1.0]])
L = {1: np.array([[-2], [-2.4]]), 2: np.array([[-2], [0.0]]), 3: np.array([[-2], [-2.4]])}


@pytest.fixture
def paper(tmp_path):
    return shutil.copytree(EXAMPLES / "paper", tmp_path / "paper")


@pytest.mark.parametrize("number", [1, 2, 3])
def test_each_example_holds_on_the_true_plant(number, paper):
    found = luregen.build(paper / f"example{number}.toml", paper / "out", report=False)
    assert (found.claims["stable"], found.claims["sampled_loop"]) == ("proved", "simulated")
    assert found.M.any() == (number == 2)

    def rate(x, u):
        return x @ A.T + u @ B.T + phi(x[:, :1]) @ L[number].T

    x = shell(found, np.geomspace(1e-8, 1, 5000), 5000)
    slope = 2 * (x @ found.P * rate(x, x @ found.K.T + phi(x[:, :1]) @ found.M.T)).sum(axis=1)
    assert (slope <= np.log(found.decay) / found.period * size(found, x) ** 2).all()

    fleet, x, steps = Fleet(found, 40), shell(found, 0.98, 40), round(-2 / np.log(found.decay))
    for _ in range(steps):
        u, status = fleet.step(x)
        x = x + found.period * rate(x + found.period / 2 * rate(x, u), u)
        assert not status.any()
    assert (size(found, x) ** 2 <= found.decay**steps * found.level).all()


def test_example_2_has_no_solution_with_linear_feedback(paper):
    edit(paper / "example2.toml", '"nonlinear"', '"linear"')
    with pytest.raises(luregen.NoCertificateError, match="no solution with linear feedback") as refusal:
        luregen.build(paper / "example2.toml", paper / "out")
    assert refusal.value.advice.startswith('set design.feedback = "nonlinear", which builds')
    assert not (paper / "out").exists()


@pytest.mark.parametrize("wrong", ["[[-1], [-1.2]]", "[[-4], [-4.8]]"])
def test_an_L_that_example_1s_data_refute_is_refused(wrong, paper):
    edit(paper / "example1.toml", "[[-2], [-2.4]]", wrong)
    with pytest.raises(luregen.InputError, match=r"refute it.*\[\[-2\.0\], \[-2\.4\]\]"):
        luregen.build(paper / "example1.toml", paper / "out")


def test_example_2s_log_is_what_its_script_makes():
    made = np.loadtxt(log_text().splitlines()[1:], delimiter=",")
    shipped = np.loadtxt(EXAMPLES / "paper" / "example2.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(shipped, made, atol=2e-8)
