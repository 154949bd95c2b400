PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Before Stable-Baselines3, which would take the newest torch: often a CUDA build of several GB.
TORCH ?= torch==2.13.0

.PHONY: demo test lint bench peers pretrained

demo: $(VENV)/has-train
	$(BIN)/d2d-gym train

test: $(VENV)/has-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/has-train
	$(BIN)/python benchmarks/bench.py

# The environments that the benchmark compares with. Their requirements clash with ours.
peers:
	$(PYTHON) -m venv .venv-gym-d2d
	.venv-gym-d2d/bin/pip install gym-d2d==0.0.3 gym==0.23.1 'numpy<2'
	$(PYTHON) -m venv .venv-mobile-env
	.venv-mobile-env/bin/pip install mobile-env

pretrained: $(VENV)/has-train
	set -e; run=$$(mktemp -d); \
	$(BIN)/d2d-gym train --algo hybrid --steps 1e7 --episodes 0 --out "$$run"; \
	mkdir -p agents/pretrained; cp "$$run/run.json" "$$run/weights.npz" agents/pretrained; \
	rm -r "$$run"

$(VENV)/has-%: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "d2d-gym needs Python 3.11 or newer. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet '$(TORCH)'
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
