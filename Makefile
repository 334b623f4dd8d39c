PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BASE ?= HEAD~1
NEW ?= HEAD
FACTOR ?= 2
# Forking is ten times quicker, but on macOS it may crash after BLAS.
LAUNCH := --launch-method $(if $(filter Linux,$(shell uname -s)),forkserver,spawn)

.PHONY: run test lint bench bench-counts bench-times bench-quick bench-site targets calibration published

run: $(VENV)/installed
	$(BIN)/python -m harness run $(ARGS)

test: $(VENV)/installed-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: bench-counts bench-times

# Counts are exact, and times are not: each gets its own threshold.
bench-counts: $(VENV)/asv-machine
	$(BIN)/asv continuous $(LAUNCH) --factor 1.1 --bench 'track_.*$(ONLY)' $(BASE) $(NEW)

bench-times: $(VENV)/asv-machine
	$(BIN)/asv continuous $(LAUNCH) --factor $(FACTOR) --interleave-rounds --bench '(time|peakmem)_.*$(ONLY)' $(BASE) $(NEW)

bench-quick: $(VENV)/asv-machine
	OPENBLAS_NUM_THREADS=1 $(BIN)/asv run $(LAUNCH) --python=same --quick --dry-run --show-stderr $(ARGS)

bench-site: $(VENV)/asv-machine
	$(BIN)/asv publish

targets: $(VENV)/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m scripts.targets $(ARGS)

calibration: $(VENV)/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m scripts.calibration $(ARGS)

published: $(VENV)/installed
	$(BIN)/python -m scripts.publish

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[dev]'
	touch $@ $(VENV)/installed

$(VENV)/asv-machine: $(VENV)/installed-dev
	$(BIN)/asv machine --yes > /dev/null
	touch $@
