# Needs only Python 3.11 or later and make. The first target used sets up a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: run test lint bench clean

run: $(VENV)/.core
	$(BIN)/minimax solve specs/paper/ex07.toml --set q=1e7

test: $(VENV)/.development
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist worksteal $(TESTS)

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.peers
	$(BIN)/python tests/benchmarks/run.py $(BENCH)

clean:
	rm -rf .venv build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("minimax needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[test,lint]'
	touch $@ $(VENV)/.core

$(VENV)/.peers: $(VENV)/.development
	$(INSTALL) '.[bench]'
	touch $@
