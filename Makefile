PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/pytest -q -n auto

.PHONY: verify lab test test-notebooks benchmark

verify: .venv/.installed
	$(BIN)/workbench verify $(ARGS)

lab: .venv/.installed
	$(BIN)/workbench lab $(ARGS)

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(PYTEST) --dist worksteal -m "not slow" $(ARGS)

test-notebooks: .venv/.installed-dev
	$(PYTEST) --dist loadgroup -m slow $(ARGS)

benchmark: .venv/.installed-dev
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed
