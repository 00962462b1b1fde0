"""An output folder's CMakeLists.txt: as a subdirectory, and under mocks of ESP-IDF and Zephyr."""

import shutil

import pytest

from tests.emit.processors import CROSS, MAIN, TWO_PROCESSORS, check_processors
from tests.projects import build, needs, old_cmake, run, write_spec

pytestmark = needs("cmake", "ninja", "cc")
OUT = "out é [1]"
CALLER = '#include "motor.h"\nint main(void) { motor_t c; motor_init(&c); return 0; }\n'


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    build(write_spec(folder), folder / OUT)
    (folder / OUT / "mine.c").write_text("#error not a controller\n")
    (folder / "main.c").write_text(CALLER)
    return folder


@pytest.fixture
def project(generated, tmp_path):
    return shutil.copytree(generated, tmp_path / "project")


def _make(project, body, *options, languages="C", cmake="cmake"):
    (project / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.13)\nproject(app {languages})\n{body}\n", encoding="utf-8"
    )
    assert "Warning" not in run(cmake, "-S.", "-Bbuild", "-GNinja", *options, cwd=project)
    return run(cmake, "--build", "build", "--verbose", cwd=project)


@needs("c++")
def test_each_controller_is_a_library_even_for_cxx_programs(project):
    (project / "main.cpp").write_text(
        '#include "motor.h"\n#include "fan.h"\n'
        "int main() { motor_t m; fan_t f; motor_init(&m); fan_init(&f); }\n"
    )
    (project / "first.cpp").write_text(CALLER)
    body = (
        f"add_executable(first first.cpp)\nadd_executable(fan EXCLUDE_FROM_ALL main.cpp)\n"
        f'add_subdirectory("{OUT}" generated)\n'
        "target_compile_options(first PRIVATE -std=c++14 -fno-rtti -Wold-style-cast -Werror)\n"
        "target_link_libraries(first PRIVATE luregen::motor)\n"
        "target_link_libraries(fan PRIVATE motor $<TARGET_NAME_IF_EXISTS:luregen::fan>)\n"
    )
    _make(project, body, languages="CXX")
    build(write_spec(project, "fan"), project / OUT, format="q15")
    assert "libluregen_fan.a" in run("ninja", "-Cbuild", "fan", cwd=project)
    run(project / "build/fan", cwd=project)
    assert "no work to do" in run("ninja", "-Cbuild", "fan", cwd=project)


@needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("cmake", ["cmake", old_cmake("3.20.5"), old_cmake("3.14.4.post1")])
def test_two_programs_get_the_controller_for_their_own_processors(project, cmake):
    (project / "main.c").write_text(MAIN)
    _make(project, f'add_subdirectory("{OUT}" generated)\n{TWO_PROCESSORS}', CROSS, cmake=cmake)
    check_processors(project)


def test_flags_of_a_folder_or_a_string_arrive_once_and_the_librarys_own_prevail(project):
    body = (
        f'add_subdirectory("{OUT}" generated)\nstring(APPEND CMAKE_C_FLAGS " -DFOLDER")\n'
        "add_executable(app main.c)\ntarget_link_libraries(app PRIVATE motor)\n"
        'set_target_properties(app PROPERTIES COMPILE_FLAGS "-DSTRING -Wpadded" COMPILE_OPTIONS -O1)\n'
        "target_compile_options(motor PRIVATE -O2)\ninstall(TARGETS motor ARCHIVE DESTINATION lib)"
    )
    printed = _make(project, body, "-DCMAKE_C_FLAGS=-DGLOBAL")
    (command,) = [line for line in printed.splitlines() if " -c " in line and "motor.c" in line]
    flags = [word for word in command.split() if word.startswith(("-D", "-O", "-W"))]
    assert flags == ["-DGLOBAL", "-DFOLDER", "-DSTRING", "-O1", "-O2"]


def test_a_controller_named_m_leaves_libm_in_reach(project):
    build(write_spec(project, "m"), project / OUT)
    (project / "main.c").write_text(
        '#include <math.h>\n#include "m.h"\n'
        "int main(int n, char **v) { m_t c; m_init(&c); return (int)sin(n); }\n"
    )
    body = "add_executable(app main.c)\ntarget_link_libraries(app PRIVATE luregen::m m)"
    _make(project, f'add_subdirectory("{OUT}" generated)\n{body}')
    run(project / "build/app", cwd=project)


IDF_FIRST_PASS = """
macro(idf_component_register)
  message(REGISTERED)
  return()
endmacro()
function(expand)
  include("${COMPONENT_DIR}/CMakeLists.txt")
endfunction()
expand()
"""
IDF = """
function(idf_component_register)
  cmake_parse_arguments(arg "" "" "SRCS;INCLUDE_DIRS" ${ARGN})
  add_library(sdk STATIC ${arg_SRCS})
  target_include_directories(sdk PUBLIC ${arg_INCLUDE_DIRS})
endfunction()
set(COMPONENT_DIR "${CMAKE_SOURCE_DIR}/@")
"""
ZEPHYR = """
macro(zephyr_library)
  add_library(sdk STATIC "")
endmacro()
function(zephyr_library_sources)
  target_sources(sdk PRIVATE ${ARGN})
endfunction()
function(zephyr_include_directories)
  target_include_directories(sdk INTERFACE ${ARGN})
endfunction()
set(ZEPHYR_CURRENT_MODULE_DIR "${CMAKE_SOURCE_DIR}/@")
"""


def test_esp_idf_can_run_it_as_a_script(project):
    (project / "first.cmake").write_text(IDF_FIRST_PASS)
    assert run("cmake", f"-DCOMPONENT_DIR={project / OUT}", "-Pfirst.cmake", cwd=project) == "REGISTERED\n"


@pytest.mark.parametrize("mock", [IDF, ZEPHYR], ids=["esp-idf", "zephyr"])
@pytest.mark.parametrize(("current", "library"), [(OUT, "sdk"), ("another", "luregen::motor")])
def test_an_sdk_gets_the_sources_unless_another_of_its_parts_adds_the_folder(project, mock, current, library):
    body = (
        f'add_compile_options(-Ofast)\n{mock.replace("@", current)}\nadd_subdirectory("{OUT}" generated)\n'
        f"add_executable(app main.c)\ntarget_link_libraries(app PRIVATE {library})"
    )
    _make(project, body)
    run(project / "build/app", cwd=project)


@needs("arm-none-eabi-gcc", "arm-none-eabi-g++")
def test_a_cross_project_without_c_is_told_to_add_it(project):
    (project / "main.cpp").touch()
    (project / "CMakeLists.txt").write_text(
        f'cmake_minimum_required(VERSION 3.20)\nproject(app CXX)\nadd_subdirectory("{OUT}" generated)\n'
        "link_libraries(motor)\nadd_executable(a main.cpp)\nadd_executable(b main.cpp)\n",
        encoding="utf-8",
    )
    printed = run(
        "cmake", "-S.", "-Bbuild", "-GNinja", CROSS, "-DCMAKE_CXX_COMPILER=arm-none-eabi-g++", cwd=project
    )
    assert "Add C to the languages" in " ".join(printed.split())
