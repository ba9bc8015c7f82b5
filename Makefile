PYTHON ?= python3
# On Linux pip picks PyTorch's CUDA build, which is gigabytes larger and of no use here. To avoid
# that, set TORCH_INDEX to the CPU index that PyTorch's install page gives.
TORCH_INDEX ?=
BIN := .venv/bin

OLD_DUCKDB := .venv/duckdb-1.0

.PHONY: demo install test lint bench

demo: install
	$(BIN)/riskbatch demo

install: .venv/installed

test: install $(OLD_DUCKDB)
	$(BIN)/python -m compileall -q riskbatch tests
	RISKBATCH_TEST_OLD_DUCKDB=$(abspath $(OLD_DUCKDB)) OPENBLAS_NUM_THREADS=1 \
		$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
ifdef TORCH_INDEX
	$(BIN)/pip install --quiet --constraint constraints.txt --no-deps --index-url $(TORCH_INDEX) torch
endif
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev,postgres,dask]"
	touch $@

# The oldest client that must open the reports. Its test skips on a Python that has no wheel of it.
$(OLD_DUCKDB): | install
	-$(BIN)/pip install --quiet --no-deps --only-binary :all: --target $@ duckdb==1.0.0
