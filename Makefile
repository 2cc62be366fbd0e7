# Each target makes the environment that it needs, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
DEMO_EXTRAS = optuna,sklearn,pymoo

export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1
export MKL_NUM_THREADS = 1
# uv installs no bytecode, so without a cache every process would compile SciPy again.
unexport PYTHONDONTWRITEBYTECODE

# uv is several times faster, but only pip reads pip's settings for a mirror or a proxy.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python $(1) || $(BIN)/pip install --quiet $(1)

.PHONY: demo test lint

demo: $(VENV)/.demo
	$(BIN)/python integrations/tour.py

test: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --quiet $(PYTEST_ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("swarmadapt needs Python 3.11 or later. Try: make PYTHON=python3.11 $(MAKECMDGOALS)")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade "pip>=25.1" uv

$(VENV)/.demo: pyproject.toml | $(BIN)/uv
	$(call install,--editable ".[$(DEMO_EXTRAS)]")
	@touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/uv
	$(call install,--editable ".[dev]")
	@touch $@

$(VENV)/.lint: $(VENV)/.test
	$(call install,--group lint)
	@touch $@
