PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BASE ?= HEAD~1
NEW ?= HEAD
FACTOR ?= 1.5

.PHONY: run test lint bench bench-quick bench-site targets published

run: $(VENV)/installed
	$(BIN)/python -m harness run $(ARGS)

test: $(VENV)/installed-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/asv-machine
	$(BIN)/asv continuous --factor $(FACTOR) --interleave-rounds $(ARGS) $(BASE) $(NEW)

bench-quick: $(VENV)/asv-machine
	OPENBLAS_NUM_THREADS=1 $(BIN)/asv run --python=same --quick --dry-run --show-stderr $(ARGS)

bench-site: $(VENV)/asv-machine
	$(BIN)/asv publish

targets: $(VENV)/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m scripts.targets $(ARGS)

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
