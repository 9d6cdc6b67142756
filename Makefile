PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile -c constraints.txt
# Installing compiles nothing, since most modules are never imported. Those that are must be cached.
unexport PYTHONDONTWRITEBYTECODE
BUILD_SITE := $(BIN)/zensical build --clean --strict
PYTEST := -n 2 --dist worksteal
ENGINE_TESTS := $(addprefix tests/,env/test_model.py env/test_extended_model.py env/test_changes.py env/test_radio_model.py env/test_traces.py env/test_opt_ins.py env/test_agents.py baselines/test_rules.py baselines/test_own_rules.py)
CORE_TESTS := $(addprefix tests/,env/test_model.py env/test_extended_model.py env/test_changes.py test_rooms.py)

.PHONY: demo test long quick lint docs browser interop compat benchmark figures

demo: $(VENV)/.has-base
	$(BIN)/edge-offload compare $(addprefix --policy ,joint_spbp spbp_spbp nearest random gcn_lgs)

test: lint
	$(BIN)/pytest $(PYTEST) -m "not long" $(addprefix --ignore=,tests/interop tests/browser $(ENGINE_TESTS))
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest $(PYTEST) $(ENGINE_TESTS)

# Runs that really learn, a cold start in subprocesses, and a Ray cluster.
long: $(VENV)/.has-dev
	$(BIN)/pytest $(PYTEST) -m long --ignore=tests/interop --ignore=tests/browser

quick: lint
	$(BIN)/pytest $(PYTEST) -q $(CORE_TESTS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BUILD_SITE)

docs: $(VENV)/.has-docs
	$(BUILD_SITE)

# The page of an episode, in Chromium. That must be on the PATH, or named by the variable CHROMIUM.
browser: $(VENV)/.has-dev $(VENV)/.has-browser
	$(BIN)/pytest tests/browser

# TorchRL and Minari. They are apart from `test` because Minari's recorder brings JAX.
interop: $(VENV)/.has-dev $(VENV)/.has-interop
	$(BIN)/pytest tests/interop

# The tests on the oldest version of every dependency. Those have no builds for later Pythons, so with
# PYTHON=python3.13 this tests the base install, with the oldest Gymnasium.
compat:
	$(PYTHON) -m venv --clear .venv-compat
	grep -o '"[a-z][][a-z0-9,_-]*>=[0-9.]*' pyproject.toml | sed 's/"//; s/\[.*\]//; s/>=/==/' > .venv-compat/oldest.txt
	if $(PYTHON) -V | grep -q ' 3\.11\.'; then \
	  $(COMPAT_PIP) -c .venv-compat/oldest.txt torch && \
	  $(COMPAT_PIP) -c .venv-compat/oldest.txt ".[learn,cluster,multiagent,video,test]"; \
	else $(COMPAT_PIP) ".[test]" $$(grep gymnasium .venv-compat/oldest.txt); fi
	.venv-compat/bin/pytest $(PYTEST) -q --ignore tests/interop --ignore tests/browser
COMPAT_PIP = .venv-compat/bin/python -m pip install --quiet --no-compile

benchmark: $(VENV)/.has-learn
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/readers.py

figures: $(VENV)/.has-learn
	$(BIN)/python benchmarks/leaderboard.py
	$(BIN)/python benchmarks/paper.py
	$(BIN)/python benchmarks/mobile.py
	$(BIN)/python benchmarks/extended_graph.py
	$(BIN)/edge-offload render --policy gcn_lgs --slots 40 --fps 4 --out docs/images/episode.gif

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e .
	touch $@

$(VENV)/.has-docs: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e ".[docs]"
	touch $@

# torch goes first and alone, so that no other package chooses its build.
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) torch
	$(PIP) -e ".[$*]"
	touch $@
