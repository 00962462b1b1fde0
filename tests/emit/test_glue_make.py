"""luregen_add_controller for GNU Make."""

import pytest

from tests.projects import GENERATED, LUREGEN, edit, needs, run, write_spec
from tests.warm import warm_luregen

pytestmark = needs("make", "cc")

MAKEFILE = """\
include {glue}
$(call luregen_add_controller,control,{spec},{folder},--no-report $(OPTIONS))

app: main.c $(control_SOURCES) $(control_HEADERS)
\tcc $(control_CPPFLAGS) main.c $(control_SOURCES) -o $@ && echo LINKED
"""


@pytest.fixture(scope="module")
def glue(tmp_path_factory):
    return run(*LUREGEN, "glue", "make", cwd=tmp_path_factory.getbasetemp()).strip()


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "mon projet"
    write_spec(folder, log="essai é.csv").rename(folder / "réglage.toml")
    (folder / "main.c").write_text('#include "motor.h"\nint main(void) { return sizeof(motor_value_t); }\n')
    return folder


def _write(project, glue, spec="réglage.toml", folder="./généré/"):
    (project / "Makefile").write_text(MAKEFILE.format(glue=glue, spec=spec, folder=folder), encoding="utf-8")


def _make(project, *arguments):
    """Whether it generated, and whether it linked."""
    printed = run("make", "-j2", *arguments, cwd=project, CC="a-cross-compiler", LUREGEN=warm_luregen())
    assert "make: ***" not in printed
    assert "warning" not in printed
    return GENERATED in printed, "LINKED" in printed


def test_make_does_just_what_is_needed(project, glue):
    _write(project, glue)
    assert _make(project) == (True, True)
    run("./app", cwd=project, status=4)
    assert _make(project) == (False, False)
    run("make", "--question", cwd=project)

    (project / "essai é.csv").touch()
    run("make", "--question", cwd=project, status=1)
    assert _make(project) == (True, False)
    assert _make(project) == (False, False)
    run("make", "--question", cwd=project)

    options = "OPTIONS=--format 'q15' --no-verify"
    assert _make(project, options) == (True, True)
    run("./app", cwd=project, status=2)
    assert _make(project, options) == (False, False)

    (project / "généré/motor.h").unlink()
    assert _make(project, options) == (True, True)


def test_two_controllers_share_a_prefix_and_a_folder(project, glue):
    fan = write_spec(project, "fan")
    fan.write_text(fan.read_text(), encoding="utf-16")
    _write(project, glue, folder="out")
    edit(project / "Makefile", "\napp:", "$(call luregen_add_controller, control, fan.toml, out)\napp:")
    planned = run("make", "--dry-run", cwd=project)
    assert "luregen build réglage.toml -o out --no-report --stamp" in planned
    assert "luregen build fan.toml -o out --stamp" in planned
    assert "main.c out/motor.c out/fan.c" in planned


@pytest.mark.parametrize(
    ("spec", "folder", "message"),
    [
        ("my spec.toml", "out", 'can\'t use the path "my spec.toml"'),
        ("réglage.toml", "my out", 'can\'t use the path "my out"'),
        ("réglage.toml", "it's", "can't use the path"),
        ("réglage.toml", "", 'can\'t use the path ""'),
        ("absent.toml", "out", "there is no spec absent.toml"),
        ("main.c", "out", "main.c needs a line name ="),
    ],
)
def test_a_wrong_call_is_explained(project, glue, spec, folder, message):
    _write(project, glue, spec, folder)
    assert message in run("make", cwd=project, status=2)


def test_a_log_with_a_percent_sign_can_be_renamed(project, glue):
    spec = write_spec(project, log="duty 5%.csv")
    _write(project, glue, spec.name)
    assert _make(project, "OPTIONS=--no-verify") == (True, True)
    assert _make(project, "OPTIONS=--no-verify") == (False, False)
    (project / "duty 5%.csv").rename(project / "new.csv")
    edit(spec, "duty 5%.csv", "new.csv")
    assert _make(project, "OPTIONS=--no-verify") == (True, False)


@needs("localedef")
def test_the_name_is_read_in_a_turkish_locale(project, glue, tmp_path):
    """There, the range a-z leaves out i."""
    run("localedef", "-i", "tr_TR", "-f", "ISO-8859-9", tmp_path / "tr_TR", cwd=project)
    _write(project, glue, write_spec(project, "Impeller_i").name, "out")
    planned = run("make", "--dry-run", cwd=project, LOCPATH=str(tmp_path), LC_ALL="tr_TR")
    assert "main.c out/Impeller_i.c" in planned


@pytest.mark.parametrize("flags", [[], ["CFLAGS=-Ofast"]])
def test_only_the_controller_is_compiled_without_fast_math(project, glue, flags):
    (project / "main.c").write_text("#ifndef __FAST_MATH__\n#error\n#endif\n")
    (project / "Makefile").write_text(
        f"include {glue}\n$(call luregen_add_controller,c,réglage.toml,out,--no-report --no-verify)\n"
        "CFLAGS = -Ofast\nall: main.o $(c_SOURCES:.c=.o)\n",
        encoding="utf-8",
    )
    run("make", "CC=cc", *flags, cwd=project, LUREGEN=warm_luregen())
    assert (project / "out/motor.o").exists()


def test_names_that_clash_under_one_prefix_are_refused(project, glue):
    write_spec(project, "motor_level")
    _write(project, glue)
    edit(
        project / "Makefile", "\napp:", "$(call luregen_add_controller,control,motor_level.toml,other)\napp:"
    )
    assert "motor and motor_level both define motor_level_t" in run("make", cwd=project, status=2)
