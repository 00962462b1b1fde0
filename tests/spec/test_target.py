import subprocess
import sys

import pytest

from luregen.errors import InputError
from luregen.spec.target import load_target, shipped_targets

ARM = '[machine]\narchitecture = "arm"\ncpu = "cortex-m7"\n'
AVR = '[machine]\narchitecture = "avr"\ncpu = "atmega2560"\ngcc_flags = []\n'


def load(folder, text):
    (folder / "board.toml").write_text(text, encoding="utf-8")
    return load_target("board.toml", folder)


def test_the_shipped_targets_and_their_hints(tmp_path):
    targets = {name: load_target(name, tmp_path) for name in shipped_targets()}
    assert set(targets) == {"generic", "cortex-m0", "cortex-m3", "cortex-m4f", "rv32imc", "avr"}
    assert all(target.name == name and target.description for name, target in targets.items())
    assert [name for name, target in targets.items() if target.dsp] == ["cortex-m4f"]
    assert [name for name, target in targets.items() if target.machine is None] == ["generic"]
    avr = targets.pop("avr")
    assert (avr.formats, avr.int_bits, avr.inline) == (["f32", "q15", "q31"], 16, False)
    assert avr.unroll_limit > 1000
    assert {(len(t.formats), t.int_bits, t.inline, t.unroll_limit) for t in targets.values()} == {
        (4, 32, True, 160)
    }


def test_a_file_is_found_from_the_folder_and_gives_the_name(tmp_path):
    (tmp_path / "cartes").mkdir()
    text = f'dsp = true\n{ARM}gcc_flags = ["-mcpu=cortex-m7+nofp.dp", "-mthumb"]'
    (tmp_path / "cartes" / "ma carte.toml").write_text(text, encoding="utf-8-sig")
    target = load_target("cartes/ma carte.toml", tmp_path)
    assert (target.name, target.dsp, target.machine.cpu) == ("ma-carte", True, "cortex-m7")
    assert load(tmp_path, 'name = "h743"').name == "h743"


@pytest.mark.parametrize(
    ("name", "message"),
    [("cortex-m4", "did you mean 'cortex-m4f'"), ("../avr", "is unknown"), ("gone.toml", "can't be read")],
)
def test_an_unknown_target_is_explained(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        load_target(name, tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unrol_limit = 3", "unrol_limit: unknown key; did you mean 'unroll_limit'"),
        (ARM + "gcc_flag = []", "machine.gcc_flag: unknown key; did you mean 'gcc_flags'"),
        (ARM, "machine.gcc_flags: this key is required"),
        ('formats = ["q7"]', "formats: should be 'f32'"),
        ("formats = []", "formats: "),
        ("int_bits = 8", "int_bits: should be 16 or 32"),
        ('dsp = "yes"', "dsp: should be a valid boolean"),
        ('description = "ends */ early"', "description: should be one line"),
        (ARM + 'gcc_flags = []\nzig_cpu = "cortex_m7"', "both zig_target and zig_cpu"),
        (AVR, "needs flash_bytes and ram_bytes"),
        (AVR + 'zig_target = "avr"\nzig_cpu = "avr6"', "can't link for AVR"),
        ("dsp = ", "not valid TOML"),
        pytest.param("#" * 70000, "at most", id="too long"),
    ],
)
def test_a_bad_file_is_explained_by_key(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        load(tmp_path, text)
    assert "board.toml" in caught.value.cause


@pytest.mark.parametrize(
    "flag",
    ["-wrapper", "-fplugin=a.so", "-B.", "@more", "-specs=a", "-mmcu=../a", "-mthumb -B.", "-mthumb\\n"],
)
def test_only_machine_options_reach_the_compiler(tmp_path, flag):
    with pytest.raises(InputError, match="is not a machine option"):
        load(tmp_path, f'{ARM}gcc_flags = ["{flag}"]')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('architecture = "sh"\ncpu = "a"', "machine.architecture"),
        ('architecture = "arm"\ncpu = "--gdb"', "machine.cpu"),
        ('architecture = "arm"\ncpu = "a"\ncompiler = "sh"', "machine.compiler: unknown key"),
        ('architecture = "arm"\ncpu = "a"\nzig_cpu = "a"\nzig_target = "@more"', "machine.zig_target"),
    ],
)
def test_a_target_can_name_no_program_or_option(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, f"[machine]\ngcc_flags = []\n{keys}")


def test_reading_a_target_needs_no_emulator_or_solver():
    script = "import sys, luregen.spec.target; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not {"unicorn", "elftools", "cvxpy", "numpy"} & set(loaded.stdout.split())
