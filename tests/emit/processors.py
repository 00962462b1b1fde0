"""A CMake project that links the target `motor` into two programs, whose processors' flags are on targets."""

from tests.projects import EXAMPLES, run

CROSS = f"-DCMAKE_TOOLCHAIN_FILE={EXAMPLES / 'firmware/cortex-m0.cmake'}"
MAIN = """\
#include "motor.h"
#ifndef __FAST_MATH__
#error the program must keep its own -Ofast
#endif
motor_t c;
motor_value_t in[MOTOR_IN_COUNT], out[MOTOR_OUT_COUNT];
void _start(void) { motor_step(&c, in, out); }
"""
TWO_PROCESSORS = """
add_executable(m0 main.c)
target_compile_options(m0 PRIVATE -mcpu=cortex-m0 -mthumb -ffreestanding -Ofast)
target_link_libraries(m0 PRIVATE -mcpu=cortex-m0 -mthumb -nostdlib motor gcc)

# As in Zephyr: the flags are on an interface library, and the program's code is a static one.
add_library(cpu INTERFACE)
set(m4 -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16)
target_compile_options(cpu INTERFACE $<$<COMPILE_LANGUAGE:C>:-ffreestanding> ${m4} -Ofast)
add_library(laws INTERFACE)
target_link_libraries(laws INTERFACE motor)
add_library(app STATIC main.c)
target_link_libraries(app PRIVATE cpu laws)
file(WRITE ${CMAKE_BINARY_DIR}/empty.c "")
add_executable(m4 ${CMAKE_BINARY_DIR}/empty.c)
target_link_libraries(m4 PRIVATE cpu app ${m4} -nostdlib -u_start)
"""


def check_processors(project):
    """The linker records the largest architecture among a program's objects, and any use of Arm mode."""
    for program, architecture in (("m0", "v6S-M"), ("m4", "v7E-M")):
        attributes = run("arm-none-eabi-readelf", "-As", f"build/{program}", cwd=project)
        assert f"Tag_CPU_arch: {architecture}\n" in attributes
        assert "Tag_ARM_ISA_use: Yes" not in attributes
        (address,) = [line.split()[1] for line in attributes.splitlines() if line.endswith(" motor_step")]
        assert int(address, 16) % 2 == 1, "the address of a Thumb function is odd"
