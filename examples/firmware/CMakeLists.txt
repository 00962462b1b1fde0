# Firmware for a Cortex-M0 that balances the example pendulum. With luregen on PATH:
#
#   cmake -S . -B build -DCMAKE_TOOLCHAIN_FILE=cortex-m0.cmake
#   cmake --build build
#   python emulate.py build/firmware.elf
cmake_minimum_required(VERSION 3.20)
project(firmware LANGUAGES C)

if(NOT CMAKE_CROSSCOMPILING)
  message(FATAL_ERROR "Configure a fresh build folder with -DCMAKE_TOOLCHAIN_FILE=cortex-m0.cmake")
endif()

find_program(LUREGEN_EXECUTABLE luregen REQUIRED)
execute_process(COMMAND "${LUREGEN_EXECUTABLE}" glue cmake
  OUTPUT_VARIABLE luregen_glue OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
include("${luregen_glue}")

luregen_add_controller(controller SPEC ../pendulum/pendulum.toml FORMAT q15 TARGET cortex-m0)

set(linker_script "${CMAKE_CURRENT_SOURCE_DIR}/link.ld")
add_executable(firmware main.c startup.c)
# The controller is compiled with the flags of the target that links it.
set(processor -mcpu=cortex-m0 -mthumb)
target_compile_options(firmware PRIVATE
  ${processor} -Os -ffreestanding -ffunction-sections -fdata-sections -Wall -Wextra -Wconversion -Werror)
target_link_libraries(firmware PRIVATE controller gcc)
target_link_options(firmware PRIVATE ${processor} -nostdlib "-T${linker_script}" LINKER:--gc-sections)
set_target_properties(firmware PROPERTIES SUFFIX .elf LINK_DEPENDS "${linker_script}")
