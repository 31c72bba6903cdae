PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q -n 2 --dist worksteal

# pip leaves the bytecode to Python, which then compiles only the few modules that are imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow pytest lint types

demo: .venv/installed
	$(BIN)/dispatchgym train fcfs-2 --algo lpi --optimum

# mypy uses one core, so it runs beside the tests.
test: lint
	$(MAKE) --jobs=2 types pytest

pytest: .venv/installed
	$(PYTEST) -m "not slow"

# The second run is on the kernels as they are shipped: fully optimised, and without bounds checks.
test-slow: .venv/installed
	$(PYTEST) -m slow
	NUMBA_BOUNDSCHECK=0 NUMBA_OPT=3 $(PYTEST) -m oracle

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/installed
	$(BIN)/mypy -p dispatchgym

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e ".[dev]"
	touch $@
