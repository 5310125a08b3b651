PYTHON ?= python3
BIN := .venv/bin
# Tests with real processes mostly wait, so they share the cores well. Chromium does not: on a
# crowded machine its requests grow old, and the supervisor rightly refuses them.
WORKERS ?= 3
PIP_OPTIONS ?=
BCI_TEST_DATA ?= ../shared/data

.PHONY: demo test lint coverage docs bench bench-studies faults fast-faults everyday soak mutation

demo: .venv/.runtime
	$(BIN)/bci demo

test: .venv/.dev
	$(BIN)/pytest -n $(WORKERS) --dist worksteal --ignore=tests/console
	$(BIN)/pytest tests/console

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

coverage: .venv/.dev
	$(BIN)/pytest -q tests/safety --cov=safety --cov-branch --cov-fail-under=100 \
		--cov-report=term-missing:skip-covered \
		--ignore=tests/safety/test_reachable_states.py --ignore=tests/safety/test_timing.py

docs: .venv/.dev
	$(BIN)/python -m tests.support.safety_page

# Run these on an idle machine, one at a time.
bench bench-studies faults fast-faults everyday soak: export OMP_NUM_THREADS = 1

bench: .venv/.bench
	$(BIN)/python -m benchmarks.wpli
	$(BIN)/python -m benchmarks.latency
	$(BIN)/python -m benchmarks.console

bench-studies: .venv/.bench
	$(BIN)/python -m benchmarks.phase_shift
	$(BIN)/python -m benchmarks.sources
	$(BIN)/python -m benchmarks.spreading
	$(BIN)/python -m benchmarks.network

faults: .venv/.dev
	$(BIN)/python -m benchmarks.faults

fast-faults: .venv/.dev
	$(BIN)/python -m benchmarks.fast_faults $(BCI_TEST_DATA)

everyday: .venv/.dev
	$(BIN)/python -m benchmarks.fast_faults $(BCI_TEST_DATA) --everyday

soak: .venv/.dev
	$(BIN)/python -m benchmarks.soak pipeline
	$(BIN)/python -m benchmarks.soak service
	$(BIN)/python -m benchmarks.recording

mutation: .venv/.bench
	$(BIN)/python -m benchmarks.mutation

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable ".[dev]"
	touch $@ .venv/.runtime

.venv/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable ".[bench]"
	touch $@ .venv/.dev .venv/.runtime
