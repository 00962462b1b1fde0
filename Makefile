PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test lint

demo: $(VENV)/.has-demo
	"$(BIN)/luregen" build examples/pendulum/pendulum.toml -o build/demo

test: $(VENV)/.has-test
	"$(BIN)/python" -m pytest -q -n auto --dist loadfile

lint: $(VENV)/.has-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy" --strict codegen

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
