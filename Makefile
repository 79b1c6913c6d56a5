# Each target sets up its own environment. `make test PYTHON=python3.13 VENV=.venv-3.13` picks another.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Two workers share the cores, so pools of threads would only get in each other's way.
PYTEST := -m pytest -q -n 2 --dist loadfile
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test test-lowest lint docs bench

demo: .venv-demo/.ready
	@.venv-demo/bin/python docs/examples/quickstart.py

test: $(VENV)/.ready
	$(ONE_THREAD) $(BIN)/python $(PYTEST)

test-lowest: .venv-lowest/.ready
	$(ONE_THREAD) .venv-lowest/bin/python $(PYTEST)

lint: $(VENV)/.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.ready
	$(BIN)/mkdocs build --strict --config-file .mkdocs.yml

bench: $(VENV)/.ready
	$(BIN)/python benchmarks/speed.py

.venv-demo/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@

# Old matplotlib warns under a newer pyparsing, and warnings are errors.
.venv-lowest/.ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct \
		--editable ".[dev]" "pyparsing>=3.1,<3.3"
	@touch $@
