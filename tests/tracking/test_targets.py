"""A tracking controller on emulated processors, in a sketch, and over a log from the field."""

import numpy as np
import pytest

from luregen.verify.bits import interpret_all, require_same, run_all
from luregen.verify.cost import check_on_target, cost_sequences
from luregen.verify.host import Library
from luregen.verify.replay import replay
from luregen.verify.stored import open_one
from tests.designs import FORMATS, SANITISED, files_of, library_of, record_of
from tests.emit.shapes import on_host, target, write
from tests.test_cli import luregen
from tests.tracking.plants import OVEN, cached_oven, drive
from tests.verify.test_cost import require


@pytest.mark.parametrize(
    ("name", "format"), [("cortex-m4f", "f32"), ("cortex-m4f", "q15"), ("cortex-m0", "q31"), ("avr", "q15")]
)
def test_an_emulated_core_gives_the_hosts_bits_through_every_call(name, format, tmp_path):
    require(name, "gcc")
    record = record_of(cached_oven(format))
    source = write(record, target(name), tmp_path)
    cost = check_on_target(on_host(record, source), source, target(name))
    commands = np.concatenate(cost_sequences(record))[:, -1]
    assert set(commands.tolist()) == set(range(8)) and cost.compared == len(commands)


@pytest.mark.parametrize("format", FORMATS)
def test_no_input_is_undefined_and_every_flag_is_reached(format, capfd):
    record = record_of(cached_oven(format))
    vectors = cost_sequences(record, 300)
    steps = run_all(library_of(cached_oven(format), *SANITISED, "-ffp-contract=off", "-Wshadow"), vectors)
    require_same(steps, interpret_all(record, vectors, steps), vectors, "the C", "its program")
    (port,) = record.program.outputs
    assert (
        np.bitwise_or.reduce(steps.status) == 31
        and ((port.low <= steps.outputs) & (steps.outputs <= port.high)).all()
    )
    assert "runtime error" not in capfd.readouterr().err


@pytest.mark.parametrize("format", ["f32", "q15"])
@pytest.mark.parametrize("line", [b"c->x1_set_point = ", b"c->x1_sum = x1_sum_taken"])
def test_the_self_test_notices_a_fault_in_either_new_function(line, format):
    built = cached_oven(format)
    files = files_of(built)
    source = files["controller.c"].replace(
        line, b"c->x1_old_reference = (controller_value_t)" + line.split(b"= ")[1]
    )
    assert source != files["controller.c"] and library_of(built).self_test() == 0
    assert Library(record_of(built), files | {"controller.c": source}).self_test() != 0


@pytest.mark.parametrize("format", ["f32", "q15"])
def test_the_start_waits_for_the_first_reading(format):
    built = cached_oven(format)

    def outputs(missing):
        built.reset()
        assert all(built.step([np.nan])[1] & 8 for _ in range(missing))
        return [built.step([25.0])[0].tolist() for _ in range(5)]

    assert outputs(2) == outputs(0)


def field_log(folder, dead_from=None):
    """A run that is already under way, with two moves."""
    built, rows = cached_oven("f32"), []
    built.reset()
    x = drive(built, OVEN, np.zeros(2), 100)[-1]
    for set_point in (50, 65, 40):
        built.set_reference([set_point])
        fault = {"fault": lambda y, u: 0 * u + 20} if dead_from == set_point else {}
        y, u, _, x = drive(built, OVEN, x, 250, **fault)
        rows += [(a, b, set_point) for a, b in zip(y[:, 0], u[:, 0], strict=True)]
    np.savetxt(folder / "field.csv", rows, "%.4f", ",", header="x1,u1,wanted", comments="")
    built.save(folder / "out", report=False)
    return folder / "out", folder / "field.csv"


def test_replay_follows_the_set_point_column(tmp_path):
    out, log = field_log(tmp_path)
    assert "0 of 750 samples raised a flag" in luregen("replay", out, log, "--reference", "wanted").stdout
    assert replay(open_one(out, None), log).references == ("wanted",)
    log.write_text(log.read_text().replace("wanted", "extra"))
    assert replay(open_one(out, None), log).references == ("extra",)
    log.write_text("".join(line.rpartition(",")[0] + "\n" for line in log.read_text().splitlines()))
    blind = replay(open_one(out, None), log)
    assert "--reference" in blind.warnings[-1]
    out, log = field_log(tmp_path, dead_from=65)
    assert 250 < replay(open_one(out, None), log, references=[3]).trip.time < 500
