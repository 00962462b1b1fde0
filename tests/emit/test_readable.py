"""What a reviewer of the C relies on: its names, its constants, a short step, and the header's example."""

import re
import sys
from dataclasses import replace

import pytest

from luregen.emit.header import header
from luregen.emit.source import source
from luregen.verify.bits import require_same, run_all
from luregen.verify.cost import cost_sequences
from tests.designs import record_of
from tests.emit.shapes import formulas, history, measured, on_host, target, write
from tests.projects import STRICT, needs, run
from tests.sharing import in_turn, shared
from tests.tracking.plants import cached_oven, tanks

pytestmark = needs("gcc")


def oven(format):
    return record_of(cached_oven(format))


@shared
def two_tanks(format):
    return record_of(tanks(["x1", "x2"], format, monitor={"on_trip": "hold"}, verify=False))


def renamed(record, name, signals):
    """`signals` names the states, and then the inputs."""
    program, old = record.program, record.controller.signals
    states, inputs = signals[: len(old.states)], signals[len(old.states) :]

    def each(items, names):
        return tuple(replace(item, name=name) for item, name in zip(items, names, strict=True))

    new = replace(old, states=each(old.states, states), inputs=each(old.inputs, inputs))
    program = replace(program, states=each(program.states, states), outputs=each(program.outputs, inputs))
    return replace(record, name=name, program=program, controller=replace(record.controller, signals=new))


AWKWARD = [
    ("ctl", ["level", "status", "int", "c"]),
    ("ctl", ["speed", "speed_sum", "Speed", "speed_reference"]),
    ("ctl", ["温度", "°", "2nd", "in0"]),
    ("ctl", ["a" * 23 + " b" * 200, "a" * 23 + " c", "*/ x /*", "a:b"]),
    ("ctl", ["ctl_set", "ctl_ramp", "ctl", "work"]),
    ("ctl", ["x_max", "in_x", "out", "max"]),
    ("m", ["window", "has", "in", "x1"]),
]


@pytest.mark.parametrize(("case", "format"), in_turn(AWKWARD, ["f32", "q15"]))
def test_any_names_of_signals_compile_cleanly_and_change_no_bit(case, format, tmp_path):
    plain = two_tanks(format)
    record, vectors = renamed(plain, *case), cost_sequences(plain, 12)
    path = write(record, target("generic"), tmp_path)
    assert run("gcc", "-std=c99", *STRICT, "-Wshadow", "-fsyntax-only", path.name, cwd=tmp_path) == ""
    assert run("g++", "-xc++", "-fsyntax-only", path.with_suffix(".h").name, cwd=tmp_path) == ""
    expected = run_all(on_host(plain, write(plain, target("generic"), tmp_path / "plain")), vectors)
    require_same(run_all(on_host(record, path), vectors), expected, vectors, "the renamed C", "the plain C")


def constants(record):
    """By name: (the literal, the number that opens its comment or else None)."""
    found = re.findall(
        r"#define CONTROLLER_(\w+) \(?(-?[\d.]+)\S* +/\* (?:(\S+?)(?: s)?: )?",
        source(record, target("generic")),
    )
    return {name: (float(literal), float(real) if real else None) for name, literal, real in found}


@pytest.mark.parametrize("format", ["f32", "q15", "q31"])
def test_each_limit_shows_the_specs_own_number(format):
    found = constants(oven(format))
    spec = {
        "X1_SET_POINT_MIN": 30,
        "X1_SET_POINT_MAX": 70,
        "X1_MIN": 10,
        "X1_MAX": 95,
        "U1_MIN": 0,
        "U1_MAX": 100,
    }
    for name, value in spec.items():
        assert found[name][format != "f32"] == pytest.approx(value, abs=0.01), name


def test_each_count_of_steps_shows_its_time():
    assert constants(history("q15"))["TRIP_STEPS"] == (300, 3.0)
    times = [pair for name, pair in constants(two_tanks("f32")).items() if name.endswith("_STEPS")]
    assert len(times) > 1 and all(seconds == 0.5 * steps for steps, seconds in times)


SHAPES = [
    (shape, format) for shape in (oven, two_tanks, formulas, measured, history) for format in ("f32", "q15")
]


@pytest.mark.parametrize(("shape", "format"), SHAPES)
def test_the_step_fits_a_screen_and_no_decision_has_a_bare_number(shape, format):
    code = source(shape(format), target("cortex-m4f")).split("_self_test(void)")[0]
    step = re.search(r"controller_step\(\n.*?^}", code, re.DOTALL | re.MULTILINE)[0]
    assert len(step.splitlines()) <= 40
    compared = re.findall(r" (?:[<>]=?|[=!]=) \(?(-?\d[\d.]*)", code[code.index("controller_control_law(") :])
    assert compared and set(map(float, compared)) <= {0, 1}


@pytest.mark.parametrize(("shape", "format"), [(two_tanks, "q15"), (measured, "f32")])
def test_the_headers_example_compiles_and_runs(shape, format, tmp_path):
    record = shape(format)
    path = write(record, target("generic"), tmp_path)
    usage = header(record).split("HOW TO USE IT")[1].split("SIGNALS")[0]
    lines = "\n".join(re.findall(r"^ \*     (.*)", usage, re.MULTILINE))
    variables = set(re.findall(r"\b(?:wanted|measured|drive)_\w+", lines))
    (tmp_path / "main.c").write_text(
        f'#include "controller.h"\nstatic float {", ".join(variables)};\n'
        f"static void make_the_plant_safe(void) {{}}\nint main(void) {{\n{lines}\nreturn (int)status; }}\n"
    )
    assert run("gcc", "-std=c99", *STRICT, "main.c", path.name, "-o", "main", cwd=tmp_path) == ""
    assert run(tmp_path / "main", cwd=tmp_path) == ""


@pytest.mark.parametrize(("format", "name"), [("f32", "generic"), ("q15", "avr"), ("q15", "cortex-m4f")])
def test_clang_finds_nothing_unused(format, name, tmp_path):
    path = write(oven(format), target(name), tmp_path)
    clang = sys.executable, "-m", "ziglang", "cc", "-std=c99", "-Wunused-function"
    assert run(*clang, *STRICT, "-c", path.name, "-o", "out.o", cwd=tmp_path) == ""
