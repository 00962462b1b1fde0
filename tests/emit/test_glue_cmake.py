"""luregen_add_controller for CMake. tests/examples/test_firmware.py covers it with a cross compiler."""

import pytest

from tests.emit.processors import CROSS, MAIN, TWO_PROCESSORS, check_processors
from tests.projects import (
    GENERATED,
    LUREGEN,
    drop_last_row,
    edit,
    needs,
    old_cmake,
    run,
    snapshot,
    write_spec,
)
from tests.warm import warm_luregen

pytestmark = needs("cmake", "cc")
GENERATORS = [
    pytest.param("Ninja", marks=needs("ninja")),
    pytest.param("Unix Makefiles", marks=needs("make")),
]
PRINT_ID = '#include <stdio.h>\n#include "motor.h"\nint main(void) { printf("%lX", MOTOR_BUILD_ID); }\n'


@pytest.fixture(scope="module")
def glue(tmp_path_factory):
    return run(*LUREGEN, "glue", "cmake", cwd=tmp_path_factory.getbasetemp()).strip()


@pytest.fixture
def project(tmp_path):
    (tmp_path / "mon projet é").mkdir()
    return tmp_path / "mon projet é"


def _configure(project, glue, body, *options, languages="C", status=0, cmake="cmake"):
    (project / "CMakeLists.txt").write_text(
        f'cmake_minimum_required(VERSION 3.16)\nproject(app {languages})\ninclude("{glue}")\n{body}\n',
        encoding="utf-8",
    )
    options = (*options, f"-DLUREGEN_EXECUTABLE={warm_luregen()}")
    return " ".join(run(cmake, "-S.", "-Bbuild", *options, cwd=project, status=status).split())


def _build(project, cmake="cmake"):
    return run(cmake, "--build", "build", cwd=project)


@pytest.mark.parametrize("cmake", ["cmake", old_cmake("3.20.5")])
@pytest.mark.parametrize("generator", GENERATORS)
def test_the_program_follows_its_log(project, glue, generator, cmake):
    spec = write_spec(project, log="essai n°1 5%.csv")
    (project / "main.c").write_text(PRINT_ID)
    body = (
        "luregen_add_controller(control SPEC motor.toml NO_VERIFY NO_REPORT)\n"
        "add_executable(app main.c)\ntarget_link_libraries(app PRIVATE control)"
    )
    assert "Warning" not in _configure(project, glue, body, "-G", generator, cmake=cmake)
    assert GENERATED in _build(project, cmake)
    first = run(project / "build/app", cwd=project)
    assert GENERATED not in _build(project, cmake)

    drop_last_row(project / "essai n°1 5%.csv")
    assert GENERATED in _build(project, cmake)
    assert run(project / "build/app", cwd=project) != first

    linked = (project / "build/app").stat().st_mtime_ns
    (project / "essai n°1 5%.csv").rename(project / "new.csv")
    edit(spec, "essai n\\u00b01 5%.csv", "new.csv")
    assert GENERATED in _build(project, cmake)
    assert GENERATED not in _build(project, cmake)
    assert (project / "build/app").stat().st_mtime_ns == linked


@needs("make")
def test_an_existing_target_gains_the_controller_and_a_lost_file_returns(project, glue):
    spec = write_spec(project / "control")
    spec.write_text(
        "# é name = 'decoy'\n" + spec.read_text().replace('name = "motor"', "'name'='motor'"), "utf-16"
    )
    (project / "main.c").write_text(PRINT_ID.replace("printf", "(void)motor_self_test(); printf"))
    (project / "control/CMakeLists.txt").write_text(
        "luregen_add_controller(app SPEC motor.toml FORMAT q31 REQUIRE stable no_overflow\n"
        "  SELF_TEST NO_VERIFY NO_REPORT)"
    )
    _configure(project, glue, "add_executable(app main.c)\nadd_subdirectory(control)", "-GUnix Makefiles")
    assert f"q31 {GENERATED}" in _build(project)
    folder = project / "build/control/luregen/app/motor"
    source, _ = snapshot(folder)["motor.c"]
    (folder / "motor.c").unlink()
    _build(project)
    assert (folder / "motor.c").read_bytes() == source
    assert GENERATED not in _build(project)


@needs("ninja")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("c", "SPEC <spec.toml> is required"),
        ("c SPEC motor.toml FORMATT q15", "unknown arguments: FORMATT"),
        ("c SPEC motor.toml FORMAT", "no value after FORMAT"),
        ("c SPEC absent.toml", "there is no spec"),
        ("c SPEC motor.toml", "add C to the languages"),
    ],
)
def test_a_wrong_call_is_explained(project, glue, call, message):
    write_spec(project)
    body = f"luregen_add_controller({call})"
    assert message in _configure(project, glue, body, "-GNinja", languages="NONE", status=1)


@needs("ninja")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_name_is_read_as_luregen_reads_it(project, glue, encoding):
    for name, start in (("first", ""), ("later", "# [é; name = 'decoy'\r\n\t")):
        spec = write_spec(project, name)
        spec.write_text(start + spec.read_text(), encoding)
    body = "luregen_add_controller(c SPEC first.toml)\nluregen_add_controller(c SPEC later.toml)"
    _configure(project, glue, body, "-GNinja")
    planned = run("ninja", "-Cbuild", "-tcommands", cwd=project)
    assert "/first/first.c" in planned
    assert "/later/later.c" in planned


@needs("ninja")
def test_a_spec_without_a_usable_name_is_refused(project, glue):
    edit(write_spec(project), '"motor"', '"my motor"')
    body = "luregen_add_controller(c SPEC motor.toml)"
    assert "needs a line name =" in _configure(project, glue, body, "-GNinja", status=1)


@needs("ninja")
@pytest.mark.parametrize(
    ("second", "target", "message"),
    [
        ("tank_level", "a", "tank (in a) and tank_level both define tank_level_t: rename one"),
        ("tank_level", "b", "RENAME_ONE_OF_THE_CONTROLLERS_THAT_DEFINE_tank_level_t"),
        ("tank_level", "app", "RENAME_ONE_OF_THE_CONTROLLERS_THAT_DEFINE_tank_level_t"),
        ("tank", "b", "RENAME_ONE_OF_THE_CONTROLLERS_THAT_DEFINE_"),
    ],
)
def test_names_that_clash_in_one_program_are_refused(project, glue, second, target, message):
    write_spec(project, "tank")
    write_spec(project, second)
    (project / "main.c").touch()
    body = (
        "add_executable(app main.c)\nluregen_add_controller(a SPEC tank.toml)\n"
        f"luregen_add_controller({target} SPEC {second}.toml)\n"
        "target_link_libraries(app PRIVATE a $<TARGET_NAME_IF_EXISTS:b>)"
    )
    assert message in _configure(project, glue, body, "-GNinja", status=1)


@needs("ninja", "arm-none-eabi-gcc")
def test_two_programs_get_the_controller_for_their_own_processors(project, glue):
    write_spec(project / "control")
    (project / "control/CMakeLists.txt").write_text(
        "luregen_add_controller(motor SPEC motor.toml NO_VERIFY NO_REPORT)\n"
        "target_compile_definitions(motor PRIVATE OWN)"
    )
    (project / "main.c").write_text(MAIN)
    _configure(project, glue, f"add_subdirectory(control)\n{TWO_PROCESSORS}", "-GNinja", CROSS)
    _build(project)
    check_processors(project)
