PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Test workers share the cores, so each keeps its linear algebra to one thread.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test validate lint bench notebooks

demo: $(VENV)/.with-test
	$(BIN)/hawkes-infer fit data/central_italy.csv --min-mark 3 --start 2016-01-01 --end 2018-01-01

test: $(VENV)/.with-test
	$(PYTEST)

validate: $(VENV)/.with-test
	$(PYTEST) -m slow -rP

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks $(ONLY)

# INPLACE=--inplace keeps the new outputs.
notebooks: $(VENV)/.with-notebooks
	$(BIN)/jupyter-execute --timeout 300 $(INPLACE) case_studies/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]" $(PINS)
	touch $@
