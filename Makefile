PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test lint bench

demo: install
	$(BIN)/riskbatch demo

install: .venv/installed

test: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadfile

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev,postgres,dask]"
	touch $@
