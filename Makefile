PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# pip would compile on one core, and the libraries' own tests too.
INSTALL = $(BIN)/python -m pip install --quiet --no-compile --editable
COMPILE = $(BIN)/python -m compileall -qq -j 0 -x '/tests/' sdbt $(VENV)/lib || true

.PHONY: run test lint bench docs

run: $(VENV)/.sdbt
	$(BIN)/sdbt backtest --config configs/default.toml --out runs/default --cross-check 2
	$(BIN)/sdbt report runs/default

test: lint
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/.sdbt-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: $(VENV)/.sdbt-bench
	$(BIN)/python -m benchmarks $(BENCH)

docs: $(VENV)/.sdbt
	$(BIN)/python docs/tables.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sdbt needs Python 3.11 or newer. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.sdbt: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[coin]"
	@$(COMPILE)
	touch $@

$(VENV)/.sdbt-%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[coin,$*]"
	@$(COMPILE)
	touch $@ $(VENV)/.sdbt
