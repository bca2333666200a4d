PYTHON ?= python3
VENV ?= .venv
LOWEST := .venv-lowest
BIN := $(VENV)/bin
# Test workers share the cores, so each keeps its linear algebra to one thread.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-all validate lowest lint bench notebooks docs

demo: $(VENV)/.with-test
	$(BIN)/hawkes-infer fit data/central_italy.csv --min-mark 3 --start 2016-01-01 --end 2018-01-01

test: $(VENV)/.with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.precompile
	$(PYTEST) -m "not slow and not long"

test-all: test
	$(PYTEST) -m "long and not slow"

# ONLY=word runs the checks whose names hold that word.
validate: $(VENV)/.with-validate
	$(PYTEST) -m slow -rP -k "$(ONLY)"

# Every dependency at the lowest version that pyproject.toml allows.
lowest: $(LOWEST)/.ready
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest -q tests/contracts/test_smoke.py \
		tests/io tests/data/test_dated_arguments.py \
		--ignore tests/io/storage \
		"tests/support/test_compiled_cache.py::test_an_edit_to_a_called_function_is_seen[NUMBA_CACHE_DIR]"

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.with-peers
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(VENV)/.with-docs
	NO_MKDOCS_2_WARNING=1 PATH="$(abspath $(BIN)):$$PATH" mkdocs build

# INPLACE=--inplace keeps the new outputs.
notebooks: $(VENV)/.with-notebooks
	ls -r case_studies/*.ipynb | OPENBLAS_NUM_THREADS=1 xargs -P 2 -n 1 \
		$(BIN)/jupyter-execute --timeout 900 $(INPLACE)
	$(if $(INPLACE),$(BIN)/python case_studies/tidy.py)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]" $(PINS)
	touch $@

$(LOWEST)/.ready: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/pins.txt \
		--editable ".[tables]" hypothesis pytest
	touch $@
