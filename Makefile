PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

# Python compiles what it imports, which is far less than pip would compile.
INSTALL := "$(BIN)/python" -m pip install -q --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint tools environment

demo: $(VENV)/.has-demo
	"$(BIN)/luregen" build examples/valve/valve.toml -o build/demo

test: $(VENV)/.has-test tools
	"$(BIN)/python" -m pytest -q -n auto --dist loadfile

lint: $(VENV)/.has-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy" --strict codegen

# Build tools that the glue's tests run. They stay off PATH, so that the other tests get the system's CMake.
TOOLS := cmake-3.14.4.post1 cmake-3.20.5 platformio-6.2.0 scons-4.11.1
tools: $(TOOLS:%=build/tools/%/.installed)

build/tools/%/.installed: | $(VENV)/pyvenv.cfg
	$(INSTALL) --upgrade --only-binary cmake --target "$(@D)" $(subst -,==,$*)
	@touch "$@"

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "luregen needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv "$(VENV)"

# Where the machine has no C compiler, zig's wheel brings one.
$(VENV)/.has-demo: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) -e . $$(command -v cc >/dev/null || command -v gcc >/dev/null || command -v clang >/dev/null || echo ziglang)
	@touch "$@"

$(VENV)/.has-test $(VENV)/.has-lint: $(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) -e '.[targets,$*]'
	@touch "$@"

# All that demo, test and lint need, in one go.
environment: | $(VENV)/pyvenv.cfg
	$(INSTALL) -e '.[test,lint]'
	@touch "$(VENV)/.has-demo" "$(VENV)/.has-test" "$(VENV)/.has-lint"
