PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet -c constraints.txt

.PHONY: demo test lint compat benchmark figures

demo: $(VENV)/.has-learn
	$(BIN)/edge-offload compare $(addprefix --policy ,joint_spbp spbp_spbp nearest random gcn_lgs)

test: lint
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The base install and its tests on another Python, with the oldest Gymnasium: make compat PYTHON=python3.13
compat:
	$(PYTHON) -m venv --clear .venv-compat
	.venv-compat/bin/python -m pip install --quiet ".[test]" "gymnasium==$(OLDEST_GYMNASIUM)"
	.venv-compat/bin/pytest -n 2 --dist worksteal -q
OLDEST_GYMNASIUM = $(shell sed -n 's/.*"gymnasium>=\([0-9.]*\),.*/\1/p' pyproject.toml)

benchmark: $(VENV)/.has-learn
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/readers.py

figures: $(VENV)/.has-learn
	$(BIN)/python benchmarks/leaderboard.py
	$(BIN)/python benchmarks/paper.py
	$(BIN)/edge-offload render --policy gcn_lgs --slots 40 --fps 4 --out docs/images/episode.gif

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# torch goes first and alone, so that no other package chooses its build.
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) torch
	$(PIP) -e ".[$*]"
	touch $@
