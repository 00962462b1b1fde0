PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test lint tools

demo: $(VENV)/.has-demo
	"$(BIN)/luregen" build examples/heater/heater.toml -o build/demo

test: $(VENV)/.has-test tools
	"$(BIN)/python" -m compileall -q codegen benchmarks
	"$(BIN)/python" -m pytest -q -n auto --dist loadfile

lint: $(VENV)/.has-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy" --strict codegen

# Build tools that the glue's tests run. They stay off PATH, so that the other tests get the system's CMake.
TOOLS := cmake-3.14.4.post1 cmake-3.20.5 platformio-6.2.0 scons-4.11.1
tools: $(TOOLS:%=build/tools/%/.installed)

build/tools/%/.installed: | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install -q --upgrade --only-binary cmake --target "$(@D)" $(subst -,==,$*)
	@touch "$@"

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "luregen needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv "$(VENV)"

# Where the machine has no C compiler, zig's wheel brings one.
$(VENV)/.has-demo: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install -q -e . $$(command -v cc >/dev/null || command -v gcc >/dev/null || command -v clang >/dev/null || echo ziglang)
	@touch "$@"

$(VENV)/.has-test $(VENV)/.has-lint: $(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install -q -e '.[targets,$*]'
	@touch "$@"
