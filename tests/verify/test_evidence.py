"""Verification of the compiled C: it passes what is right, and notices each change."""

import re
import sys

import numpy as np
import pytest

import luregen
from benchmarks.plants import random_plant, simulate_log
from luregen.errors import CheckError, InputError
from luregen.verify.compiler import find_compiler
from luregen.verify.evidence import check_on_host
from luregen.verify.host import Library
from tests.designs import FORMATS, Custom, design, files_of, record_of, small
from tests.projects import STRICT, needs, run
from tests.sharing import in_turn

SHAPES = {
    "one state": ({"n": 1}, {}),
    "no nonlinearity": ({"n": 2, "q": 0}, {}),
    "M = 0": ({"n": 2}, {"design": {"feedback": "linear"}}),
    "M = 0, measured": ({"n": 2}, {"design": {"feedback": "linear"}, "measured": True}),
    "several inputs and channels": ({"n": 4, "m": 2, "q": 2}, {}),
}


@needs("gcc", "nm")
@pytest.mark.parametrize(("shape", "format"), in_turn(SHAPES, FORMATS[:2]) + in_turn(SHAPES, FORMATS[2:]))
def test_each_shape_verifies_and_compiles_silently_and_alone(shape, format, tmp_path):
    sizes, tables = SHAPES[shape]
    plant = random_plant(4, **sizes)
    found = design(plant, simulate_log(plant, 4, 40), verify=True, code={"format": format}, **tables)
    found.save(tmp_path, report=False)
    assert run("gcc", "-std=c99", *STRICT, "-ffreestanding", "-O2", "-c", "controller.c", cwd=tmp_path) == ""
    kinds = {line.split()[-2] for line in run("nm", "controller.o", cwd=tmp_path).splitlines()}
    assert kinds <= set("TtRr"), "no call out of the file, and no variable"
    code = re.sub(r"/\*.*?\*/", "", (tmp_path / "controller.c").read_text(), flags=re.S)
    assert bool(re.search(r"\b(float|double)\b", code)) == format.startswith("f")


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_changing_a_constant_of_the_c_fails(format):
    """Each gain, coefficient, limit and threshold in turn, with the files' hashes out of the picture."""
    plant = Custom(
        np.array([[1, 0.1], [0, 1]]),
        np.array([[0], [0.5]]),
        np.array([[0], [0.4]]),
        lambda x: np.sin(x[:, :1]),
    )
    found = luregen.from_arrays(
        **plant.samples(),
        nonlinearity={"H": [[1, 0]], "f": ["sin(z1)"]},
        noise={"model": "bounded", "process": [1e-3, 1e-3]},
        limits={"states": [[-1.25, 1.25]] * 2, "inputs": [[-0.8, 0.8]]},
        code={"format": format},
    )
    source = files_of(found)["controller.c"].decode()
    code = re.sub(r"/\*.*?\*/|#(?!define).*?\n", lambda match: " " * len(match[0]), source, flags=re.S)
    pattern = r"(?<![\w.])\d+\.\d{3,}(?:e[-+]?\d+)?" if format == "f32" else r"(?<![\w.])\d{3,5}\b"
    constants = [match for match in re.finditer(pattern, code) if float(match[0]) < 1e30]
    assert len(constants) > 12
    for match in constants[:: 1 + len(constants) // 20]:
        with pytest.raises(CheckError, match="differs from"):
            # A bound that repeats an earlier one matters in one direction only.
            for factor in (0.9, 1.02):
                value = (float if format == "f32" else int)(float(match[0]) * factor)
                edited = f"{source[: match.start()]}{value}{source[match.end() :]}"
                check_on_host(Library(record_of(found), files_of(found) | {"controller.c": edited.encode()}))


def test_with_no_compiler_on_the_path_zig_verifies(monkeypatch):
    found = small("q15")[1]
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", "")
    assert find_compiler() == [sys.executable, "-m", "ziglang", "cc"]
    assert check_on_host(Library(record_of(found), files_of(found))).compared > 1000


def test_with_no_compiler_at_all_the_error_says_how_to_get_one(monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr("luregen.verify.compiler.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"apt install gcc.*pip install ziglang.*--no-verify"):
        find_compiler()
