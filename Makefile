# Each target sets up what it needs in .venv. PYTHON=... picks the interpreter for that.

PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$name && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
PYTEST := $(BIN)/python -m pytest --dist worksteal

.PHONY: help demo test test-system bench lint kernel clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /make \1: /p' Makefile

demo: $(VENV)/.product ## Discharge a ship on the simulators (ARGS: options of the demo)
	@$(BIN)/python -m quaytwin demo $(ARGS)

test: $(VENV)/.test kernel ## Run the quick tests (ARGS: options of pytest)
	$(PYTEST) --numprocesses 2 --ignore tests/system -m "not slow" $(ARGS)

# Three workers fill two cores, because most of these tests wait for real processes.
test-system: $(VENV)/.test kernel ## Run the slow tests: real processes, a browser, long runs
	$(PYTEST) --numprocesses 3 -m slow $(ARGS)

bench: $(VENV)/.test kernel ## Run the benchmarks (ARGS: --quick, or their names)
	$(BIN)/python -m benchmarks $(ARGS)

lint: $(VENV)/.lint ## Check style, types and the arrows between packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean: ## Remove the environment
	rm -rf $(VENV)

# Compiled once here, or every test process would do it at the same time.
kernel: $(VENV)/.product
	@$(BIN)/python -c 'from quaytwin.cli.output import warm_up; warm_up("paper")'

$(VENV)/.created:
	@test -n "$(PYTHON)" || { echo "quaytwin needs Python 3.11 or later." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.product: pyproject.toml $(VENV)/.created
	$(INSTALL) .
	@touch $@

$(VENV)/.test: $(VENV)/.product
	$(INSTALL) '.[test]'
	@touch $@

$(VENV)/.lint: $(VENV)/.test
	$(INSTALL) '.[lint]'
	@touch $@
