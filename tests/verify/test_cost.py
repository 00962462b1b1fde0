"""Generated controllers on emulated processors: their bits, their budgets and their speed."""

import shutil
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from benchmarks.cost import LOOPS, ROWS, SMALL, measure, measure_loop
from luregen.errors import CheckError
from luregen.spec.model import BudgetSection
from luregen.spec.target import shipped_targets
from luregen.verify.bits import require_same, run_all
from luregen.verify.cost import check_on_target, cost_sequences
from luregen.verify.emulators.emulate import emulate
from luregen.verify.host import Steps
from tests.emit.shapes import formulas, history, measured, on_host, target, write
from tests.projects import edit

GCC = {"arm": "arm-none-eabi-gcc", "riscv": "riscv64-unknown-elf-gcc", "avr": "avr-gcc"}
EMULATED = [name for name in shipped_targets() if target(name).machine]


def require(name, compiler="auto"):
    architecture = target(name).machine.architecture
    tools, packages = [GCC[architecture]], ["elftools", "unicorn"]
    if architecture == "avr":
        tools, packages = [*tools, "simavr"], ["elftools"]
    elif compiler == "zig" or (compiler == "auto" and not shutil.which(tools[0])):
        tools, packages = [], [*packages, "ziglang"]
    missing = [tool for tool in tools if not shutil.which(tool)] + [p for p in packages if not find_spec(p)]
    if missing:
        pytest.skip(f"not installed: {', '.join(missing)}")


def run(record, source, name, vectors, **options):
    require(name, options.get("compiler", "auto"))
    program = record.program
    return emulate(
        source, record.name, program.format, target(name), vectors, len(program.outputs), **options
    )


_HOST_RUNS = {}


def run_beside_the_host(record, source, name, **options):
    """The host runs straight lines with no tuning, once for each of the cached records."""
    if id(record) not in _HOST_RUNS:
        vectors = cost_sequences(record, 12)
        plain = on_host(record, write(record, target("generic"), source.parent / "plain"))
        _HOST_RUNS[id(record)] = record, vectors, run_all(plain, vectors)
    _, vectors, expected = _HOST_RUNS[id(record)]
    found = run(record, source, name, vectors, **options)
    got = Steps(found.outputs, found.status, found.levels)
    require_same(got, expected, vectors, "the emulated C", "the host")
    return found


@pytest.mark.parametrize(("name", "format"), [(n, f) for n in EMULATED for f in target(n).formats])
def test_every_format_on_every_target_gives_the_hosts_bits(name, format, tmp_path):
    record = formulas(format)
    found = run_beside_the_host(record, write(record, target(name), tmp_path), name)
    assert {0, 1, 2, 4, 8, 16} == {int(status) & flag for status in found.status for flag in (1, 2, 4, 8, 16)}
    # NAME_t and, on AVR, the table of V. The tables of f stay in flash.
    assert found.ram <= 32 + target(name).table_bytes


@pytest.mark.parametrize(
    ("name", "format", "fused"),
    [("cortex-m4f", "f32", True), ("cortex-m4f", "q15", False), ("avr", "f32", False), ("avr", "q31", False)],
)
def test_the_self_test_passes_on_the_target(name, format, fused, tmp_path):
    record = formulas(format)
    source = write(record, target(name), tmp_path)
    source.write_text(
        f"#define controller_step real_step\n{source.read_text()}#undef controller_step\n"
        "uint32_t controller_step(controller_t *c, const controller_value_t in[], controller_value_t out[])\n"
        "{ (void)c; (void)in; (void)out; return 100U + controller_self_test(); }\n"
    )
    found = run(record, source, name, [np.zeros((1, 4), record.program.format.dtype)], contract=fused)
    assert found.status.tolist() == [100]


@pytest.mark.parametrize(
    ("name", "shape", "format"),
    [
        ("cortex-m4f", measured, "f32"),
        ("cortex-m0", measured, "q15"),
        ("rv32imc", history, "q31"),
        ("avr", history, "q15"),
    ],
)
def test_the_loop_form_is_slower_with_the_same_bits(name, shape, format, tmp_path):
    record, means = shape(format), []
    for limit in (1000, 0):
        source = write(record, target(name, unroll_limit=limit, table_bytes=0), tmp_path)
        assert ("factor[entry]" in source.read_text()) == (limit == 0)
        means.append(run_beside_the_host(record, source, name).counts.mean())
    assert means[0] < means[1]


@pytest.mark.parametrize("compiler", ["gcc", "zig"])
def test_paired_products_give_the_same_bits_with_and_without_smlad(compiler, tmp_path):
    record = measured("q15")
    source = write(record, target("cortex-m4f"), tmp_path)
    assert "= controller_add_two_products(" in source.read_text()
    paired = run_beside_the_host(record, source, "cortex-m4f", compiler=compiler)
    run_beside_the_host(record, source, "cortex-m0", compiler=compiler)
    edit(source, "#define CONTROLLER_SMLAD", "")
    portable = run_beside_the_host(record, source, "cortex-m4f", compiler=compiler)
    assert paired.counts.mean() < portable.counts.mean()


@pytest.mark.parametrize(("compiler", "optimisation"), [("gcc", "-O2"), ("gcc", "-Os"), ("zig", "-O2")])
def test_paired_products_take_no_unaligned_load(compiler, optimisation, tmp_path, monkeypatch):
    """A core with UNALIGN_TRP set would fault on one. `in` needs no more alignment than an int16_t."""
    require("cortex-m4f", compiler)
    import unicorn

    record, reads, add_hook = measured("q15"), set(), unicorn.Uc.hook_add

    def also_watch_reads(core, *arguments):
        add_hook(
            core, unicorn.UC_HOOK_MEM_READ, lambda _, __, address, size, *___: reads.add((address, size))
        )
        return add_hook(core, *arguments)

    monkeypatch.setattr(unicorn.Uc, "hook_add", also_watch_reads)
    source = write(record, target("cortex-m4f"), tmp_path)
    run(
        record,
        source,
        "cortex-m4f",
        cost_sequences(record, 8)[:3],
        compiler=compiler,
        optimisation=optimisation,
    )
    # The emulator puts `in` at the end of a page, so its seven elements start halfway through a word.
    assert len(record.program.inputs) == 7 and any(address % 4096 == 4096 - 14 for address, _ in reads)
    assert [(hex(address), size) for address, size in reads if address % min(size, 4)] == []


@pytest.mark.parametrize("name", ["cortex-m4f", "avr"])
@pytest.mark.parametrize(("shape", "format"), [(measured, "q15"), (formulas, "q15"), (measured, "q31")])
def test_a_missing_reading_rests_the_outputs_whatever_else_is_invalid(name, shape, format, tmp_path):
    record = shape(format)
    program, ends = record.program, np.iinfo(record.program.format.dtype)
    others = [0, ends.max, ends.min + 1, program.inputs[0].low]
    rows = np.array(
        [np.where(missing, ends.min, other) for missing in np.eye(len(program.inputs)) for other in others],
        ends.dtype,
    )
    library = on_host(record, write(record, target(name), tmp_path))
    steps = run_all(library, [row[None] for row in rows])
    assert (steps.status & 8).all() and (steps.outputs == [op.fallback for op in program.clamps]).all()
    read = run_all(library, [np.maximum(row, ends.min + 1)[None] for row in rows])
    assert (read.status & 8).all() and (read.outputs != steps.outputs).any()


def test_a_budget_passes_when_met_and_fails_when_exceeded(tmp_path):
    require("cortex-m0")
    record, m0 = measured("q15"), target("cortex-m0")
    source = write(record, m0, tmp_path)

    def check(**budget):
        return check_on_target(on_host(replace(record, budget=BudgetSection(**budget)), source), source, m0)

    cost = check()
    assert cost.mean <= cost.largest_healthy < cost.largest and cost.helpers == ()
    assert check(flash=cost.flash, instructions=cost.largest) == cost
    with pytest.raises(CheckError, match=f"takes {cost.flash} bytes of flash, and budget.flash is"):
        check(flash=cost.flash - 1)
    with pytest.raises(CheckError, match=f"takes {cost.largest} instructions in its longest step"):
        check(instructions=cost.largest - 1)


def test_code_that_differs_on_the_target_fails(tmp_path):
    require("cortex-m0")
    record, m0 = measured("q15"), target("cortex-m0")
    source = write(record, m0, tmp_path)
    library = on_host(record, source)
    edit(source, "r1_sum = 32768", "r1_sum = 0")
    with pytest.raises(CheckError, match="the C on the emulated cortex-m0 differs from the host"):
        check_on_target(library, source, m0)


@pytest.mark.parametrize("format", ["f32", "q15", "q31"])
def test_the_inputs_raise_every_fault_in_one_step(format, tmp_path):
    record = measured(format)
    steps = run_all(on_host(record, write(record, target("generic"), tmp_path)), cost_sequences(record))
    tripping = steps.status[1:][steps.status[:-1] < 16]
    assert {1 | 2 | 4 | 16, 1 | 2 | 4 | 8 | 16} <= set(tripping.tolist())


@pytest.mark.parametrize(
    "row", [row for row in ROWS if row.size == SMALL and (row.share or row.cycles)], ids=str
)
def test_a_dense_step_meets_its_goal_and_beats_plain_loops_and_the_last_release(row):
    require(row.target, "gcc")
    result = measure(row)
    assert result.products == 4 * 5 // 2 + 5
    assert result.misses == []


@pytest.mark.parametrize("loop", [loop for loop in LOOPS if loop.rig != "servo"], ids=str)
def test_a_tracking_step_fits_a_quarter_of_its_rigs_period(loop):
    """The servo has the maglev's chip and format, and more than twice the time."""
    require(loop.target, "gcc")
    assert loop.misses(measure_loop(loop)[1]) == []
