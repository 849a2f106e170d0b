PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint benchmarks

demo: $(VENV)/.run
	$(BIN)/fleetree demo

test: $(VENV)/.develop
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(TESTS)

lint: $(VENV)/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.develop
	set -e; for script in benchmarks/[a-z]*.py; do $(BIN)/python $$script; done

$(VENV)/.run: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

$(VENV)/.develop: $(VENV)/.run
	$(PIP) --editable ".[train,cluster,test,lint]"
	touch $@
