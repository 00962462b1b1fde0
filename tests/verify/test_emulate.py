"""Emulated runs of small C files, against numpy and the processors' manuals."""

import os
import shutil
import sys
import tempfile

import numpy as np
import pytest

from luregen.errors import CheckError, InputError
from luregen.spec.formats import FORMATS
from luregen.spec.target import load_target
from luregen.verify.emulators.emulate import emulate
from tests.sharing import in_turn

ARM = ("cortex-m0", "cortex-m3", "cortex-m4f")
TOOLS = {
    **dict.fromkeys(ARM, ("arm-none-eabi-gcc",)),
    "rv32imc": ("riscv64-unknown-elf-gcc",),
    "avr": ("avr-gcc", "simavr"),
}
ZIG = ("cortex-m0", "rv32imc", "cortex-m4f")
"""For each core, zig first builds a runtime library, which takes ten seconds."""
BUILDS = [(target, "gcc") for target in TOOLS] + [(target, "zig") for target in ZIG]
FAMILIES = [("cortex-m4f", "zig"), ("rv32imc", "zig"), ("avr", "gcc")]
LEVELS = {"f32": "float", "f64": "double", "q15": "uint32_t", "q31": "uint64_t"}

HEADER = """
#include <stdint.h>
typedef {value} law_value_t;
typedef {level} law_level_t;
typedef uint8_t law_status_t;
typedef struct {{ law_level_t level; uint32_t steps[2]; }} law_t;
void law_init(law_t *c);
law_status_t law_step(law_t *c, const law_value_t in[], law_value_t out[]);
law_level_t law_lyapunov(const law_t *c);
"""
COMMON = """
#include "law.h"
void law_init(law_t *c) { c->level = 0; c->steps[0] = 0; }
law_level_t law_lyapunov(const law_t *c) { return c->level; }
"""


def step_in_c(body, before=""):
    signature = "law_status_t law_step(law_t *c, const law_value_t in[], law_value_t out[])"
    return f"{before}\n{signature}\n{{ (void)c; (void)in; (void)out; {body} }}\n"


def step_in_assembly(target, lines):
    mode = [".syntax unified", ".thumb_func"] if target in ARM else []
    start = ['.pushsection .text.law_step, \\"ax\\"', ".balign 4", ".global law_step", *mode, "law_step:"]
    return '__asm__("{}");\n'.format("\\n".join([*start, *lines.split(";"), ".popsection"]))


def require_gcc(target):
    if missing := [tool for tool in TOOLS[target] if not shutil.which(tool)]:
        pytest.skip(f"{missing[0]} is not installed")


@pytest.fixture
def run(tmp_path):
    """Emulates a step function, from a folder with an awkward name."""
    folder = tmp_path / "régulateur du pendule"
    folder.mkdir()

    def run(step, target, compiler="auto", fmt="q15", sequences=((0, 0),), outputs=1, **options):
        if compiler == "gcc":
            require_gcc(target)
        (folder / "law.h").write_text(HEADER.format(value=FORMATS[fmt].c_type, level=LEVELS[fmt]))
        (folder / "law.c").write_text(COMMON + step)
        arrays = [np.atleast_2d(np.asarray(sequence, FORMATS[fmt].dtype)) for sequence in sequences]
        machine = load_target(target, tmp_path)
        result = emulate(
            folder / "law.c", "law", FORMATS[fmt], machine, arrays, outputs, compiler=compiler, **options
        )
        assert sorted(path.name for path in folder.iterdir()) == ["law.c", "law.h"]
        return result

    return run


def assert_same_bits(found, expected):
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    assert found.tobytes() == expected.tobytes()


def cases(*formats):
    """A core that zig builds for gets one format from it, and the other from GCC. AVR gets the first."""
    return [(*build, fmt) for build, fmt in in_turn(BUILDS, formats)]


MULTIPLY_ADD = step_in_c(
    "out[0] = in[0] * in[1] + in[2]; out[1] = in[0] - in[1]; c->level += in[0] * in[0];"
    "return (law_status_t)++c->steps[0];"
)


@pytest.mark.parametrize(("target", "compiler", "fmt"), cases("f32", "f64"))
def test_floats_match_numpy(run, target, compiler, fmt):
    rng = np.random.default_rng(1)
    sequences = [rng.normal(size=(steps, 3)).astype(FORMATS[fmt].dtype) for steps in (9, 0, 1, 14)]
    result = run(MULTIPLY_ADD, target, compiler, fmt, sequences, outputs=2)
    a, b, c = np.concatenate(sequences).T
    assert_same_bits(result.outputs, np.column_stack([a * b + c, a - b]))
    assert_same_bits(result.levels, np.concatenate([np.cumsum(s[:, 0] * s[:, 0]) for s in sequences]))
    assert result.status.tolist() == [*range(1, 10), 1, *range(1, 15)]
    assert bool(result.helpers) == ((target, fmt) != ("cortex-m4f", "f32"))
    assert compiler in result.compiler


@pytest.mark.parametrize(("target", "compiler", "fmt"), cases("q15", "q31"))
def test_fixed_point_matches_numpy(run, target, compiler, fmt):
    bits, dtype = FORMATS[fmt].bits, FORMATS[fmt].dtype
    step = step_in_c(
        f"const int{2 * bits}_t product = (int{2 * bits}_t)in[0] * in[1];"
        f"out[0] = (law_value_t)(product >> {bits}); c->level += (law_level_t)product; return 200;"
    )
    limits = np.iinfo(dtype)
    inputs = np.random.default_rng(2).integers(limits.min, limits.max, (20, 2), dtype, endpoint=True)
    inputs[:2] = [[limits.min, limits.min], [limits.min, limits.max]]
    result = run(step, target, compiler, fmt, [inputs], optimisation="-O2")
    products = inputs.astype(np.int64).prod(axis=1)
    assert_same_bits(result.outputs, (products >> bits).astype(dtype)[:, None])
    assert_same_bits(result.levels, np.cumsum(products).astype(f"uint{2 * bits}"))
    assert set(result.status) == {200}


@pytest.mark.parametrize(("target", "compiler"), BUILDS)
def test_special_floats_follow_ieee_except_for_the_bits_of_a_nan(run, target, compiler):
    sizes = [0, 1e-45, 4e-45, 3e-39, 1.1754944e-38, 1e-20, 0.5, 1.5, 3e38, np.inf]
    values = np.array([*sizes, *np.negative(sizes), np.nan], np.float32)
    a, b = (grid.ravel() for grid in np.meshgrid(values, values))
    step = step_in_c("out[0] = in[0] * in[1]; out[1] = in[0] + in[1]; return in[0] <= in[1];")
    result = run(step, target, compiler, "f32", [np.column_stack([a, b])], outputs=2)
    with np.errstate(all="ignore"):
        expected = np.column_stack([a * b, a + b])
    numbers = ~np.isnan(expected)
    assert np.isnan(result.outputs[~numbers]).all()
    assert_same_bits(result.outputs[numbers], expected[numbers])
    assert result.status.tolist() == (a <= b).tolist()


@pytest.mark.parametrize(("target", "compiler"), FAMILIES)
def test_signalling_nans_travel_unchanged(run, target, compiler):
    inputs = np.array([[0x7F800001], [0xFFA12345]], np.uint32).view(np.float32)
    result = run(step_in_c("c->level = out[0] = in[0]; return 0;"), target, compiler, "f32", [inputs])
    assert_same_bits(result.outputs, inputs)
    assert_same_bits(result.levels, inputs[:, 0])


def test_contraction_fuses_on_the_fpu(run):
    inputs = [(1 + 2**-12, 1 + 2**-12, -(1 + 2**-11))]
    apart, fused = (
        run(MULTIPLY_ADD, "cortex-m4f", "gcc", "f32", inputs, 2, optimisation="-O2", contract=contract)
        for contract in (False, True)
    )
    assert (apart.outputs[0, 0], fused.outputs[0, 0]) == (0, 2**-24)


@pytest.mark.parametrize("compiler", ["gcc", "zig"])
def test_dsp_intrinsics_run(run, compiler):
    step = step_in_c(
        "out[0] = (law_value_t)__smlad(in[0], in[1], 5); return 0;", before="#include <arm_acle.h>"
    )
    result = run(step, "cortex-m4f", compiler, "q31", [(0x0002_0003, 0x0007_000B)])
    assert result.outputs.tolist() == [[2 * 7 + 3 * 11 + 5]]


ARM_LOOP = "push {r4, lr}; ldrh r4, [r1]; 1: bl 2f; subs r4, #1; bne 1b; movs r0, #0; pop {r4, pc}; 2: bx lr"
RISCV_LOOP = (
    "addi sp, sp, -16; sw ra, 12(sp); lhu t1, 0(a1); 1: jal 2f; addi t1, t1, -1; bnez t1, 1b;"
    "lui a0, 0x12345; lw ra, 12(sp); addi sp, sp, 16; ret; 2: ret"
)
# Cycles: push 2, movw 1, ld 2, ldd 2; a turn is rcall 3, ret 4, sbiw 2, brne 2 (1 at the end); pop 2, ret 4.
AVR_LOOP = (
    "push r28; movw r30, r22; ld r24, Z; ldd r25, Z+1; 1: rcall 2f; sbiw r24, 1; brne 1b;pop r28; ret; 2: ret"
)
LOOPS = {
    **dict.fromkeys(ARM, (ARM_LOOP, 4, 4, 8, "instructions")),
    "rv32imc": (RISCV_LOOP, 7, 4, 16, "instructions"),
    "avr": (AVR_LOOP, 12, 11, 5, "cycles"),
}


@pytest.mark.parametrize(("target", "compiler"), BUILDS)
def test_a_known_loop_is_counted_exactly(run, target, compiler):
    lines, fixed, each_turn, stack, unit = LOOPS[target]
    turns = np.array([1, 2, 100, 1, 20000])
    result = run(step_in_assembly(target, lines), target, compiler, sequences=[turns[:, None]])
    assert result.counts.tolist() == (fixed + each_turn * turns).tolist()
    assert (result.stack, result.unit) == (stack, unit)


def test_avr_cycles_are_exact_around_the_wrap_of_the_timer(run):
    """Loops of 4 and 3 cycles a turn reach every count."""
    load = "movw r30, r22; ld r24, Z; ldd r25, Z+1; ldd r18, Z+2;"
    lines = load + "1: sbiw r24, 1; brne 1b; 2: dec r18; brne 2b; ret"
    turns = np.array([(long, short) for long in range(16368, 16384) for short in range(1, 5)])
    result = run(step_in_assembly("avr", lines), "avr", "gcc", sequences=[turns])
    assert result.counts.tolist() == (9 + turns @ [4, 3]).tolist()
    assert set(range(65500, 65545)) <= set(result.counts)


@pytest.mark.parametrize(
    ("machine", "lines", "count"),
    [
        ('"arm"\ncpu = "cortex-m7"\ngcc_flags = ["-mcpu=cortex-m7", "-mthumb"]', "bx lr", 1),
        ('"arm"\ncpu = "cortex-m33"\ngcc_flags = ["-mcpu=cortex-m33", "-mthumb"]', "bx lr", 1),
        ('"avr"\ncpu = "atmega32u4"\ngcc_flags = ["-mmcu=atmega32u4"]', "ret", 4),
        ('"avr"\ncpu = "atmega2560"\ngcc_flags = ["-mmcu=atmega2560"]', "ret", 5),
    ],
)
def test_a_target_of_ones_own_runs(run, tmp_path, machine, lines, count):
    family = "avr" if "avr" in machine else "cortex-m3"
    require_gcc(family)
    (tmp_path / "own.toml").write_text(
        f"[machine]\nflash_bytes = 32768\nram_bytes = 2560\narchitecture = {machine}"
    )
    assert run(step_in_assembly(family, lines), "own.toml").counts.tolist() == [count]


def test_an_unknown_cpu_is_explained(run, tmp_path):
    (tmp_path / "own.toml").write_text(
        '[machine]\narchitecture = "arm"\ncpu = "cortexm0"\ngcc_flags = ["-mcpu=cortex-m0", "-mthumb"]\n'
        'zig_target = "thumb-freestanding-eabi"\nzig_cpu = "cortex_m0"\n'
    )
    with pytest.raises(InputError, match="did you mean 'cortex-m0'"):
        run(step_in_c("return 0;"), "own.toml")


@pytest.mark.parametrize(("target", "compiler"), FAMILIES)
def test_the_temporary_folder_may_have_an_awkward_name(run, monkeypatch, tmp_path, target, compiler):
    temporary = tmp_path / "données, à jeter"
    temporary.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    assert run(step_in_c("return 7;"), target, compiler).status.tolist() == [7]
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("compiler", ["gcc", "zig"])
@pytest.mark.parametrize("target", ["cortex-m3", "cortex-m4f"])
def test_it_blocks_count_whether_taken_or_not_and_across_pages(run, target, compiler):
    block = "ittee eq; addeq r0, #1; addeq.w r0, r0, #256; addne r0, #2; addne.w r0, r0, #512"
    lines = f"ldrh r3, [r1]; movs r0, #0; cmp r3, #0; .rept 700; {block}; .endr; it eq; bxeq lr; nop; bx lr"
    result = run(step_in_assembly(target, lines), target, compiler, sequences=[[[0], [1], [0]]])
    assert result.status.tolist() == [700 * 257, 700 * 514, 700 * 257]
    assert result.counts.tolist() == [3505, 3507, 3505]


@pytest.mark.parametrize(("target", "compiler"), FAMILIES)
def test_long_straight_lines_are_counted_exactly(run, target, compiler):
    lines, count = {
        "cortex-m4f": (".rept 1500; adds r3, #1; add.w r3, r3, #256; .endr; bx lr", 3001),
        "rv32imc": (".rept 1500; addi a3, a3, 1; mul a3, a3, a4; .endr; ret", 3001),
        "avr": (".rept 1500; inc r18; mul r18, r19; .endr; clr r1; ret", 4505),
    }[target]
    assert run(step_in_assembly(target, lines), target, compiler).counts.tolist() == [count]


@pytest.mark.parametrize(("target", "compiler"), BUILDS)
def test_sizes_hold_what_the_step_uses_and_no_more(run, target, compiler):
    data = (
        "static const int16_t table[200] = {3, 1, 4}; static int16_t scratch[10], total[2] = {7, 9};"
        "const int16_t unused_table[300] = {1}; float unused(float x) { return x / 3.0f; }"
    )
    body = "scratch[in[1]] = table[in[0]]; total[in[1]]++; out[0] = scratch[in[2]]; out[1] = total[in[2]];"
    result = run(step_in_c(body + "return 0;", data), target, compiler, sequences=[(2, 1, 1)], outputs=2)
    assert result.outputs.tolist() == [[4, 10]]
    assert 404 < result.flash < 580
    assert result.ram == 12 + 20 + 4 + (400 if target == "avr" else 0)
    assert result.helpers == ()


@pytest.mark.parametrize(("target", "compiler"), [*FAMILIES, ("cortex-m0", "gcc")])
def test_flash_grows_by_the_bytes_of_the_code(run, target, compiler):
    back = "bx lr" if target in ARM else "ret"
    short, long = (
        run(step_in_assembly(target, f".rept {count}; nop; .endr; {back}"), target, compiler)
        for count in (1, 101)
    )
    assert long.flash - short.flash == 200
    assert short.flash <= 32


@pytest.mark.parametrize(
    ("target", "compiler"), [("rv32imc", "gcc"), ("cortex-m0", "gcc"), ("rv32imc", "zig")]
)
def test_copies_that_the_compiler_turns_into_calls_are_linked_and_named(run, target, compiler):
    body = "static struct { int16_t a[100]; } kept, *volatile p = &kept; __typeof__(kept) local = {{0}};"
    body += "local.a[in[0]] = 5; *p = local; out[0] = p->a[in[0]]; out[1] = p->a[in[1]]; return 0;"
    result = run(step_in_c(body), target, compiler, sequences=[(3, 99)], outputs=2)
    assert result.outputs.tolist() == [[5, 0]]
    assert result.helpers == ("memcpy", "memset")
    assert 200 <= result.stack <= 260


def test_avr_carries_a_sequence_across_batches(run):
    inputs = np.random.default_rng(3).integers(0, 2**31, (600, 30), np.int32)
    step = step_in_c(
        "for (int i = 0; i < 30; i++) { c->level += (law_level_t)in[i]; out[i] = in[29 - i]; } return 0;"
    )
    sequences = [inputs[:590], inputs[590:]]
    result = run(step, "avr", "gcc", "q31", sequences, outputs=30)
    assert_same_bits(result.outputs, inputs[:, ::-1])
    assert result.levels.tolist() == np.concatenate([s.sum(axis=1).cumsum() for s in sequences]).tolist()


@pytest.mark.parametrize(("target", "compiler"), FAMILIES)
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return c->level;", "could not compile law.c"),
        ("extern law_status_t absent(void); return absent();", "could not link"),
        ("for (;;) { *(volatile law_value_t *)out = 1; }", "did not return"),
        ("void (*volatile nowhere)(void) = 0; nowhere(); return 0;", "crashed"),
    ],
)
def test_broken_code_fails_the_check(run, target, compiler, body, message):
    with pytest.raises(CheckError, match=message):
        run(step_in_c(body), target, compiler)


@pytest.mark.parametrize("body", ["out[1] = 0; return 0;", "return (law_status_t)in[2];"])
def test_an_overrun_faults(run, body):
    with pytest.raises(CheckError, match="law_step crashed"):
        run(step_in_c(body), "cortex-m3")


def test_the_cortex_m0_lacks_thumb_2(run):
    with pytest.raises(CheckError, match="Invalid instruction"):
        run(step_in_assembly("cortex-m0", ".short 0xfb80, 0x0101; bx lr"), "cortex-m0")  # smull


def test_avr_ram_is_limited(run):
    with pytest.raises(CheckError, match="no room to run"):
        run(step_in_c("static volatile uint8_t big[2000]; return big[in[0]];"), "avr", "gcc")


def test_an_avr_stack_that_meets_the_static_data_fails(run):
    body = "static volatile uint8_t big[1500]; volatile uint8_t local[540]; (void)big[0];"
    with pytest.raises(CheckError, match=r"overflowed|crashed"):
        run(
            step_in_c(body + "for (int i = 0; i < 540; i++) { local[i] = 0; } return local[0];"), "avr", "gcc"
        )


def test_a_simavr_that_waits_after_a_crash_is_ended(run, monkeypatch, tmp_path):
    fake = tmp_path / "simavr"
    fake.write_text("#!/bin/sh\necho avr_sadly_crashed >&2\nexec sleep 1000\n")
    fake.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(CheckError, match="it crashed"):
        run(step_in_c("return 0;"), "avr", "gcc")


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("generic", {}, "has no emulator"),
        ("avr", {"fmt": "f64"}, "does not support f64"),
        ("avr", {"compiler": "zig"}, "zig can't build"),
        ("cortex-m0", {"optimisation": "-fast"}, "not an optimisation"),
    ],
)
def test_impossible_requests_are_refused(run, target, options, message):
    with pytest.raises(InputError, match=message):
        run(step_in_c("return 0;"), target, **options)


def test_zig_stands_in_for_a_missing_gcc(run, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert run(step_in_c("return 0;"), "cortex-m0").compiler.startswith("zig ")


def test_zig_stands_in_for_a_gcc_that_rejects_the_flags(run, tmp_path):
    (tmp_path / "new.toml").write_text(
        '[machine]\narchitecture = "arm"\ncpu = "cortex-m0"\ngcc_flags = ["-mcpu=cortex-m999"]\n'
        'zig_target = "thumb-freestanding-eabi"\nzig_cpu = "cortex_m0"\n'
    )
    assert run(step_in_c("return 0;"), "new.toml").compiler.startswith("zig ")


@pytest.mark.parametrize(
    ("target", "module", "message"),
    [
        ("avr", "ziglang", r"(?s)avr-gcc is not installed.*apt install gcc-avr avr-libc simavr"),
        ("cortex-m0", "ziglang", r"(?s)ziglang is not installed.*luregen\[targets\].*gcc-arm-none-eabi"),
        ("rv32imc", "unicorn", r"(?s)needs unicorn.*luregen\[targets\]"),
        ("avr", "elftools", r"(?s)needs pyelftools.*luregen\[targets\]"),
    ],
)
def test_a_missing_tool_is_named(run, monkeypatch, tmp_path, target, module, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=message):
        run(step_in_c("return 0;"), target)


def test_a_missing_simavr_is_named(run, monkeypatch):
    run(step_in_c("return 0;"), "avr", "gcc")
    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda name: None if name == "simavr" else which(name))
    with pytest.raises(InputError, match=r"(?s)simavr is not installed.*apt install"):
        run(step_in_c("return 0;"), "avr")
