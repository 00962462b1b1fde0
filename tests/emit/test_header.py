"""The header's conversion macros and the source's guards, under the compiler."""

import sys
from fractions import Fraction

import numpy as np
import pytest

import luregen
from tests.designs import EXACT, Custom, record_of, small
from tests.emit.shapes import history, on_host, target, write
from tests.projects import STRICT, needs, run

pytestmark = needs("gcc")


def about(point, span, format):
    plant = Custom(np.array([[1.05]]), np.array([[1.0]]), np.zeros((1, 0)), lambda x: x[:, :0])
    samples = plant.samples()
    return luregen.from_arrays(
        **samples | {"states": samples["states"] * span + point},
        operating_point={"states": [point], "inputs": [0]},
        limits={"states": [[point - span, point + span]], "inputs": [[-1, 1]]},
        noise=EXACT,
        code={"format": format},
        verify=False,
    )


def converted(built, values, folder):
    """FROM_REAL of each, then the step's output and status."""
    built.save(folder, report=False)
    (folder / "main.c").write_text(
        '#include <math.h>\n#include <stdio.h>\n#include "controller.h"\n'
        f"static const double values[] = {{{', '.join(values)}}};\n"
        "int main(void) { for (unsigned k = 0; k < sizeof values / sizeof *values; k++) {\n"
        "controller_t c; controller_value_t in[1] = {CONTROLLER_IN_X1_FROM_REAL(values[k])}, "
        "out[1], alone[1];\n"
        "controller_init(&c); long status = (long)controller_step(&c, in, out); "
        "controller_control(in, alone);\n"
        'printf("%ld %ld %ld %ld\\n", (long)in[0], (long)out[0], (long)alone[0], status); } return 0; }\n'
    )
    run("gcc", "-std=c99", *STRICT, "main.c", "controller.c", "-o", "main", cwd=folder)
    return [tuple(map(int, line.split())) for line in run(folder / "main", cwd=folder).splitlines()]


@pytest.mark.parametrize(
    ("point", "span", "format"),
    [(101325.3, 2, "q15"), (50.1, 35, "q15"), (0, 1, "q15"), (101325.3, 2, "q31")],
)
def test_from_real_misses_by_no_more_than_the_slack_allows(point, span, format, tmp_path):
    built = about(point, span, format)
    (port,) = record_of(built).program.states
    values = np.random.default_rng(0).uniform(point - span, point + span, 2000).tolist()
    elements = [row[0] for row in converted(built, map(repr, values), tmp_path)]
    truth = [(Fraction(value) - Fraction(port.zero)) / Fraction(port.scale) for value in values]
    worst = max(abs(element - exact) for element, exact in zip(elements, truth, strict=True))
    assert worst <= 0.5 + port.conversion_error <= 0.57


@pytest.mark.parametrize("format", ["q15", "q31"])
def test_nan_rests_the_output_where_infinity_drives_it(format, tmp_path):
    nan, low, high = converted(
        about(0, 1, format), ["(double)NAN", "-(double)INFINITY", "(double)INFINITY"], tmp_path
    )
    assert nan[1:3] == (0, 0) and nan[3] & 8
    assert low[0] == -high[0] and low[1] == low[2] > 0 > high[1]


@pytest.mark.parametrize("format", ["q15", "q31"])
def test_a_missing_reading_leaves_no_trace_in_the_history(format, tmp_path):
    record = history(format)
    library, dtype = on_host(record, write(record, target("generic"), tmp_path)), record.program.format.dtype
    readings = np.array([[300], [-200], [150], [90]], dtype)
    for gap in (0, 2):
        outputs = library.run(np.insert(readings, gap, np.iinfo(dtype).min, axis=0)).outputs
        assert outputs[gap] == 0 and (np.delete(outputs, gap, axis=0) == library.run(readings).outputs).all()


@pytest.mark.parametrize(
    ("format", "flags", "complaint"),
    [
        ("f32", "-Ofast", "q15 or q31"),
        ("f32", "-fassociative-math -fno-signed-zeros -fno-trapping-math", "-fno-fast-math"),
        ("f64", "-fsingle-precision-constant", "needs_double_constants"),
        ("f32", "-Ofast -fno-fast-math", None),
        ("q15", "-Ofast", None),
    ],
)
def test_flags_that_would_break_the_bounds_stop_the_build(format, flags, complaint, tmp_path):
    small(format)[1].save(tmp_path, report=False)
    printed = run("gcc", *flags.split(), "-c", "controller.c", cwd=tmp_path, status=int(bool(complaint)))
    assert complaint in printed if complaint else printed == ""


@pytest.mark.parametrize(
    "compiler",
    [
        ("gcc", "-std=c99", "-O0"),
        ("gcc", "-std=c99", "-O2"),
        ("g++", "-xc++", "-std=c++11"),
        (sys.executable, "-m", "ziglang", "cc", "-std=c99", "-c"),
    ],
    ids=["gcc", "optimised", "c++", "clang"],
)
def test_from_real_reads_a_sensor_once_and_still_initialises_a_constant(compiler, tmp_path):
    """An encoder's speed is the count since the last reading, so a second reading would be 0."""
    small("q15")[1].save(tmp_path, report=False)
    (tmp_path / "main.c").write_text(
        '#include "controller.h"\n'
        "static const controller_value_t half = CONTROLLER_IN_X1_FROM_REAL(0.5F);\n"
        "static int readings;\nstatic float sensor(void) { return readings++ ? 0.0F : 0.5F; }\n"
        "int main(void) "
        "{ return CONTROLLER_IN_X1_FROM_REAL(sensor()) != half || half != 8000 || readings != 1; }\n"
    )
    assert run(*compiler, *STRICT, "main.c", "-o", "main", cwd=tmp_path) == ""
    assert "-c" in compiler or run(tmp_path / "main", cwd=tmp_path) == ""
