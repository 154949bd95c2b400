PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
TORCH ?= torch==2.13.0+cpu
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

.PHONY: demo test test-slow lint docs bench peers pretrained

demo: $(VENV)/has-train
	$(BIN)/d2d-gym train

# The quick tests, which start no service. tests/conftest.py says which tests are quick.
test: $(VENV)/has-dev
	$(PYTEST) -m 'not slow'

# All the others: trainings, searches, the examples, a local Ray, the notebook and the wheel.
test-slow: $(VENV)/has-dev
	$(PYTEST) -m slow --durations 20

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The site, in site/. Any warning fails it.
docs: $(VENV)/has-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bench: $(VENV)/has-train
	$(BIN)/python benchmarks/bench.py

# The environments that the benchmark compares with. Their requirements clash with ours.
peers:
	$(PYTHON) -m venv .venv-gym-d2d
	.venv-gym-d2d/bin/pip install gym-d2d==0.0.3 gym==0.23.1 'numpy<2'
	$(PYTHON) -m venv .venv-mobile-env
	.venv-mobile-env/bin/pip install mobile-env

# Trains the agents that ship again: all of them, or with ID=... one.
pretrained: $(VENV)/has-train
	$(BIN)/python -m d2d_agents.retrain $(ID)

$(VENV)/has-%: pyproject.toml $(VENV)/has-torch
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

# First, or Stable-Baselines3 would take the default torch: on Linux a CUDA build of several GB.
# Where no CPU build can be had, it still does.
$(VENV)/has-torch:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "d2d-gym needs Python 3.11 or newer. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)
	@echo "Installing torch's CPU build."
	@$(BIN)/pip install --quiet --no-deps --no-compile '$(TORCH)' 2>/dev/null || \
	$(BIN)/pip install --quiet --no-deps --retries 1 torch --index-url https://download.pytorch.org/whl/cpu || \
	echo "Found no CPU build of torch. Going on with pip's own choice."
	touch $@
