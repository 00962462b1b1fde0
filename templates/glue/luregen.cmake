# Generates a controller as part of a CMake build. `luregen glue cmake` prints this file's path.
#
#   luregen_add_controller(<target> SPEC <spec.toml>
#                          [FORMAT <format>] [TARGET <processor or its .toml>] [REQUIRE <claim>...]
#                          [SELF_TEST] [NO_VERIFY] [NO_REPORT])
#
# <target> becomes a static library, compiled with the flags of whatever links it; if it exists, the controller
# is added to it. The files go to luregen/<target>/<name> in the current binary folder, where <name> is the
# spec's `name`.
#
#   LUREGEN_EXECUTABLE  the luregen command; default: found on PATH
#   LUREGEN_HOST_CC     the compiler that verifies the C on this machine; default: found by luregen

if(CMAKE_VERSION VERSION_LESS 3.20)
  message(FATAL_ERROR "luregen_add_controller needs CMake 3.20 or later, for depfiles.")
endif()
cmake_policy(PUSH)
cmake_policy(VERSION 3.20...3.25)
include("${CMAKE_CURRENT_LIST_DIR}/library.cmake")

find_program(LUREGEN_EXECUTABLE luregen NO_CMAKE_FIND_ROOT_PATH REQUIRED DOC "The luregen command")
set(LUREGEN_HOST_CC "" CACHE STRING "The C compiler that luregen verifies with; empty: cc, gcc or clang")

function(luregen_add_controller target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "SELF_TEST;NO_VERIFY;NO_REPORT" "SPEC;FORMAT;TARGET" "REQUIRE")
  if(DEFINED arg_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "luregen_add_controller: unknown arguments: ${arg_UNPARSED_ARGUMENTS}")
  elseif(DEFINED arg_KEYWORDS_MISSING_VALUES)
    message(FATAL_ERROR "luregen_add_controller: no value after ${arg_KEYWORDS_MISSING_VALUES}")
  elseif(NOT DEFINED arg_SPEC)
    message(FATAL_ERROR "luregen_add_controller: SPEC <spec.toml> is required")
  endif()

  get_filename_component(spec "${arg_SPEC}" ABSOLUTE)
  _luregen_read_name("${spec}" name)
  _luregen_options(options)
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/luregen/${target}/${name}")
  set(generator "luregen_${target}_${name}")
  if(TARGET "${generator}")
    message(FATAL_ERROR "luregen_add_controller: ${target} already has a controller named ${name}")
  endif()

  set(watched "")
  set(forget "")
  if(CMAKE_GENERATOR MATCHES "Makefiles")
    # CMake merges each depfile into this one, where a renamed log would stay missing for ever.
    set(merged "${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/${generator}.dir/compiler_depend")
    set(forget COMMAND "${CMAKE_COMMAND}" -E rm -f "${merged}.internal")
    if("${spec}" IS_NEWER_THAN "${folder}.stamp")
      # The command will run anyway, unless Make first misses a former log with a % in its name.
      file(REMOVE "${folder}.d" "${merged}.internal" "${merged}.make")
    endif()
    # Make has no rule for a byproduct, but deleting one changes the time of its folder.
    set(watched "${folder}")
    add_custom_command(
      OUTPUT "${folder}" COMMAND "${CMAKE_COMMAND}" -E make_directory "${folder}" COMMENT "" VERBATIM)
  endif()

  # Unchanged files keep their times, so only the stamp can tell that the command has run.
  # CC is replaced because it often names the cross compiler. Upgrading luregen renews this file.
  add_custom_command(
    OUTPUT "${folder}.stamp"
    BYPRODUCTS "${folder}/${name}.c" "${folder}/${name}.h" "${folder}/${name}.json"
    COMMAND "${CMAKE_COMMAND}" -E env "CC=${LUREGEN_HOST_CC}" "${LUREGEN_EXECUTABLE}" build "${spec}"
            -o "${folder}" --stamp "${folder}.stamp" --depfile "${folder}.d" ${options}
    ${forget}
    DEPENDS "${spec}" "${CMAKE_CURRENT_FUNCTION_LIST_FILE}" ${watched}
    DEPFILE "${folder}.d"
    COMMENT "Generating the controller ${name}"
    VERBATIM)
  add_custom_target("${generator}" DEPENDS "${folder}.stamp")

  if(NOT TARGET "${target}")
    _luregen_is_reserved("${target}" reserved)
    if(reserved)
      message(WARNING "luregen_add_controller: the target ${target} hides a system library or target: rename it")
    endif()
    _luregen_add_library("${target}")
  endif()
  _luregen_claim_names("${target}" "${name}")
  set(sources "${folder}/${name}.c" "${folder}/${name}.h")
  set_source_files_properties(${sources} TARGET_DIRECTORY "${target}" PROPERTIES GENERATED TRUE)
  _luregen_float_options(float_options)
  set_property(SOURCE ${sources} TARGET_DIRECTORY "${target}" APPEND PROPERTY COMPILE_OPTIONS ${float_options})
  target_sources("${target}" PRIVATE ${sources})
  target_include_directories("${target}" PUBLIC "$<BUILD_INTERFACE:${folder}>")
  add_dependencies("${target}" "${generator}")
endfunction()

# The names of the files must be known now, so an edit of the spec configures the project again.
function(_luregen_read_name spec result)
  if(NOT EXISTS "${spec}" OR IS_DIRECTORY "${spec}")
    message(FATAL_ERROR "luregen_add_controller: there is no spec ${spec}")
  elseif(NOT CMAKE_C_COMPILER_LOADED)
    message(FATAL_ERROR "luregen_add_controller: the controller is C: add C to the languages of project()")
  endif()
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${spec}")
  # This reads UTF-16 too. It cuts the text at each letter outside ASCII, so only a newline starts a line.
  file(STRINGS "${spec}" text NEWLINE_CONSUME)
  if(NOT "\n${text}" MATCHES "\n[ \t]*[\"']?name[\"']?[ \t]*=[ \t]*[\"']+([A-Za-z][A-Za-z0-9_]*)[\"']")
    message(FATAL_ERROR "luregen_add_controller: ${spec} needs a line name = \"...\", with a C identifier")
  endif()
  set("${result}" "${CMAKE_MATCH_1}" PARENT_SCOPE)
endfunction()

# The caller's arg_* variables, as options of `luregen build`.
function(_luregen_options result)
  set(options "")
  if(DEFINED arg_FORMAT)
    list(APPEND options --format "${arg_FORMAT}")
  endif()
  if(DEFINED arg_TARGET)
    if(arg_TARGET MATCHES "\\.[Tt][Oo][Mm][Ll]$")
      get_filename_component(arg_TARGET "${arg_TARGET}" ABSOLUTE)
    endif()
    list(APPEND options --target "${arg_TARGET}")
  endif()
  foreach(claim IN LISTS arg_REQUIRE)
    list(APPEND options --require "${claim}")
  endforeach()
  foreach(switch IN ITEMS SELF_TEST NO_VERIFY NO_REPORT)
    if(arg_${switch})
      string(TOLOWER "--${switch}" option)
      string(REPLACE "_" "-" option "${option}")
      list(APPEND options "${option}")
    endif()
  endforeach()
  set("${result}" "${options}" PARENT_SCOPE)
endfunction()

cmake_policy(POP)
