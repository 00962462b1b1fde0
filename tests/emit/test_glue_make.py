"""luregen_add_controller for GNU Make."""

import pytest

from tests.projects import GENERATED, LUREGEN, edit, needs, run, write_spec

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
    printed = run("make", "-j2", *arguments, cwd=project, CC="a-cross-compiler")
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
