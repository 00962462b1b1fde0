"""`luregen experiment`: the specs that it takes and refuses, and the folder that it writes."""

import json
import shutil

import numpy as np
import pytest

from luregen.advise.study import study_log
from luregen.experiment.command import open_plan
from luregen.logs.read import read_recording
from luregen.spec.load import load_experiment_spec
from tests.experiment.firmware import Firmware, Lag, spec_file, table
from tests.projects import EXAMPLES, STRICT, build, contents, edit, needs, run, write_spec
from tests.test_cli import luregen


def experiment(spec, *options, status=0):
    return luregen("experiment", spec, "-o", spec.parent / "out", *options, status=status)


def test_it_says_what_it_chose(tmp_path):
    text = " ".join(experiment(spec_file(tmp_path)).stdout.split())
    for phrase in (
        "u 1 +- 4 at most",
        "2000 samples over all runs, which take 20 s",
        "outside y [-10, 10]; it then holds u = 1, as at rest",
        "sample,time_ms,y,u",
        "verified the compiled C",
        str(tmp_path / "out/plant_experiment.c"),
    ):
        assert phrase in text
    chosen = json.loads(experiment(spec_file(tmp_path), "--json", "--format", "q15", "--no-verify").stdout)
    assert (chosen["ok"], chosen["format"], chosen["amplitude"], chosen["verified"]) == (
        True,
        "q15",
        [4],
        False,
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("period = 0.01", ""), "log.period: an experiment needs it"),
        (("states = [[-10, 10]]", ""), "limits.states: an experiment needs it"),
        (("inputs = [[-3, 5]]", ""), "limits.inputs: an experiment needs it"),
        (("inputs = [1]", "inputs = [6]"), "operating_point.inputs[1]: 6 is outside the limits of 'u'"),
        (('["y"]', "[2]"), "column 2 needs a name"),
        (('["y"]', '["Sample"]'), "the experiment's counter"),
        (('["y"]', '["a,b"]'), "can't head a column"),
        (("[log]", '[log]\nderivatives = ["dy"]'), "log.derivatives"),
        (("[log]", '[log]\nfiles = ["plant.toml"]'), "take it out of log.files"),
        (("[[-10, 10]]", "[[0, 1e12]]"), "nine digits can't show how 'y' moves"),
        (("[[-10, 10]]", "[[1e6, 1000001]]"), "f32 has too few values"),
        (("", "[experiment]\namplitude = [4.5]"), "allow from 0.004 to 4, and not 4.5"),
        (("", "[experiment]\namplitude = []"), "it has 0 entries, and needs 1"),
        (("", "[experiment]\nsafe_output = [9]"), "experiment.safe_output[1]: 9 is outside"),
        (("", "[experiment]\nsample = 500"), "did you mean 'samples'?"),
        (("", '[code]\nformat = "f64"\ntarget = "avr"'), "does not support f64"),
        (
            ("[log]\nperiod = 0.01", "[code]\narduino = true\n[log]\nperiod = 4295"),
            "log.period: the sketch's",
        ),
    ],
)
def test_a_spec_that_wont_do_is_refused_by_key(tmp_path, change, message):
    error = experiment(spec_file(tmp_path, change), status=2).stderr
    assert message in error and "plant.toml" in error and "Next: " in error
    assert not (tmp_path / "out").exists()


def test_names_that_the_reader_cant_tell_apart_are_refused(tmp_path):
    error = experiment(spec_file(tmp_path, ('["y"]', '["u "]')), status=2).stderr
    assert "could not read the experiment's log" in error and not (tmp_path / "out").exists()


def test_the_resting_input_is_0_only_where_that_is_allowed(tmp_path):
    no_rest = ("inputs = [1]", "states = [2]")
    plan = open_plan(spec_file(tmp_path, no_rest, ("[[-3, 5]]", "[[0, 5]]")))
    assert plan.drives[0].signal.point == 0
    assert "rest at 0" in plan.warnings[0] and "half of the test signal is cut off" in plan.warnings[1]
    refused = experiment(spec_file(tmp_path, no_rest, ("[[-3, 5]]", "[[1, 5]]")), status=2)
    assert "operating_point.inputs: an experiment needs it" in refused.stderr


@pytest.mark.parametrize(
    ("keys", "period"),
    [
        ('time = "t"', 1 / 3000),
        ('time = "ticks"\nscale = { ticks = 0.002, y = -0.01 }\noffset = { y = 3, u = 100 }', 0.01),
        ('time = "stamp"\ntime_unit = "min"', 10),
        ('time = "sample"', 0.01),
    ],
)
def test_the_same_spec_reads_the_log(tmp_path, keys, period):
    log = ("period = 0.01", f'files = ["log.csv"]\nperiod = {period}\n{keys}')
    spec, plant = spec_file(tmp_path, log, ("", "[experiment]\nsamples = 300")), Lag(2, noise=0)
    (tmp_path / "log.csv").write_bytes(Firmware(spec, "q31").log(plant))
    read = read_recording(load_experiment_spec(spec).log, tmp_path, ["y", "u"])
    assert read.warnings == () and read.time[-1] == pytest.approx(299 * period, rel=1e-4)
    plant.reset(0, 0)
    assert read.values[1:, 0] == pytest.approx([plant.step([u])[0] for u in read.values[:-1, 1]], abs=2e-4)


@pytest.mark.parametrize("section", ["[experiment]", '[monitor]\non_trip = "safe"'])
def test_a_heater_that_would_stay_on_gets_a_warning_until_it_has_a_safe_output(tmp_path, section):
    heater = ("[[-3, 5]]", "[[0, 5]]")
    (warning,) = open_plan(spec_file(tmp_path, heater)).warnings
    assert "'u' stays at 1" in warning and "If 0 switches it off" in warning
    plan = open_plan(spec_file(tmp_path, heater, ("", f"{section}\nsafe_output = [0]")))
    assert (plan.warnings, plan.drives[0].safe) == ((), 0)


@pytest.mark.parametrize("stamp", ["", "12:00:01.250 -> "])
def test_a_log_with_many_stops_is_read_with_a_spec_and_without(tmp_path, stamp):
    spec = spec_file(tmp_path, ("[log]", '[log]\nfiles = ["log.csv"]'), ("", "[experiment]\nsamples = 400"))
    firmware = Firmware(spec)
    firmware.step([np.nan])
    text = firmware.c.lines() + firmware.log(Lag(5, time_constant=-2))
    assert text.startswith(b"# stopped") and text.count(b"# stopped") == firmware.stops + 1 > 20
    log = tmp_path / "log.csv"
    log.write_text("".join(stamp + line for line in text.decode().splitlines(keepends=True)))
    study = study_log(log)
    assert study.spec.columns == ["y", "u"]
    for read in (study.recording, read_recording(load_experiment_spec(spec).log, tmp_path, ["y", "u"])):
        assert read.warnings == () and len(read.starts) == text.count(b"sample")
        assert read.values == pytest.approx(table(text)[:, 2:])


def test_awkward_names_stay_text_and_measured_terms_are_logged(tmp_path):
    names = ["é */ ??/ \\ %s", "int"]
    measured = (
        "",
        'measured = [[-1, 1]]\n[nonlinearity]\nmeasured = ["int"]\n'
        'class = "sector"\nlower = [0]\nupper = [1]',
    )
    spec = spec_file(tmp_path, ('["y"]', json.dumps(names[:1])), measured)
    experiment(spec)
    firmware = Firmware(spec)
    firmware.c.start()
    firmware.step([2, 0.5])
    text = firmware.c.lines()
    assert text.decode().splitlines()[0].split(",")[2:4] == names and table(text)[0, 2:4].tolist() == [2, 0.5]


def test_users_files_are_kept(tmp_path):
    spec, out = spec_file(tmp_path), tmp_path / "out"
    out.mkdir()
    (out / "CMakeLists.txt").write_text("project(mine)\n")
    (out / "plant_experiment.c").write_text("int mine;\n")
    before = contents(out)
    assert "luregen did not write it" in experiment(spec, "--no-verify", status=2).stderr
    assert contents(out) == before
    (out / "plant_experiment.c").unlink()
    assert "left as it is" in experiment(spec, "--no-verify").stderr
    assert (out / "CMakeLists.txt").read_text() == "project(mine)\n"

    (out / "CMakeLists.txt").unlink()
    assert experiment(spec, "--no-verify", "--format", "q15").stderr == ""
    before = contents(out)
    edit(spec, "[limits]", "[design]\ndecay = 0.9\n[limits]")
    experiment(spec, "--no-verify", "--format", "q15")
    assert contents(out) == before


def test_a_controller_of_the_same_name_is_kept(tmp_path):
    build(write_spec(tmp_path, "plant_experiment"), tmp_path / "out")
    before = contents(tmp_path / "out")
    assert "holds a controller named" in experiment(spec_file(tmp_path), status=2).stderr
    assert contents(tmp_path / "out") == before


@needs("cmake", "make", "cc")
def test_it_shares_a_spec_a_folder_and_a_firmware_with_the_controller(tmp_path):
    shutil.copytree(EXAMPLES / "pendulum", tmp_path, dirs_exist_ok=True)
    spec = tmp_path / "pendulum.toml"
    assert "from log" in experiment(spec, "--format", "q15").stdout
    assert luregen("build", spec, "-o", tmp_path / "out", "--no-report", "--no-verify").stderr == ""
    (tmp_path / "main.c").write_text(
        '#include "pendulum.h"\n#include "pendulum_experiment.h"\n'
        "int main(void) { pendulum_t c; pendulum_experiment_t e; pendulum_experiment_row_t row;\n"
        "pendulum_init(&c); pendulum_experiment_init(&e, &row, 1U);\n"
        "return (int)pendulum_experiment_start(&e); }\n"
    )
    (tmp_path / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.13)\nproject(p C)\nadd_compile_options({' '.join(STRICT)})\n"
        "add_subdirectory(out)\nadd_executable(both main.c)\n"
        "target_link_libraries(both PRIVATE luregen::pendulum luregen::pendulum_experiment)\n"
    )
    run("cmake", "-B", "build", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)
    run(tmp_path / "build/both", cwd=tmp_path)
