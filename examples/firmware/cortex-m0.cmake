# Toolchain file: GCC for a bare Arm processor. CMakeLists.txt names the Cortex-M0, on the firmware's target.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)

# No program links without a linker script, so CMake's compiler checks make libraries.
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
