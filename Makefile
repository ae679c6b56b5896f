PYTHON ?= python3
DEVICE ?= cpu
BIN := .venv/bin
PEERS := .venv-peers
CORE := .venv-core
MJLAB := .venv-mjlab
TORCH := $(shell grep -o 'torch==[0-9.]*' pyproject.toml)
SOURCES := adapters analysis api atomic_files cloner errors graph graphs nodes runtime scene_data sim

# A strict editable install links each file by name, so a new file needs a new install.
FILES := $(shell find $(SOURCES) -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALL := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable
RUNTIME := .venv/installed-$(FILES)
DEV := $(RUNTIME)-dev
PARALLEL := --numprocesses auto --maxprocesses 4 --dist loadfile
CORE_TESTS := tests/analysis tests/core tests/graph tests/nodes tests/runtime tests/api/test_doctor.py tests/api/test_gym.py tests/adapters/test_mujoco_c.py

.PHONY: run test test-core test-mjlab check bench peers robots generated install

run: $(RUNTIME)
	$(BIN)/jostle run franka_sphere.json --num-envs 16 --steps 600 --seed 7

test: $(DEV)
	$(BIN)/pytest $(PARALLEL) $(ARGS)

# Both install jostle-core as a user does, so each run installs the sources anew.
test-core: $(CORE)/installed
	$(CORE)/bin/pip install --quiet --force-reinstall --no-deps ./core
	$(CORE)/bin/pytest $(PARALLEL) $(or $(ARGS),$(CORE_TESTS))

test-mjlab: $(MJLAB)/installed
	$(MJLAB)/bin/pip install --quiet --force-reinstall --no-deps ./core
	$(MJLAB)/bin/pytest $(or $(ARGS),tests/adapters/mjlab tests/adapters/test_mujoco_c.py)

check: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(DEV)
	$(if $(wildcard $(PEERS)),$(PEERS)/bin,$(BIN))/python benchmarks/speed.py --device $(DEVICE) --docs docs
	! grep -qs avx512f /proc/cpuinfo || $(if $(wildcard $(PEERS)),$(PEERS)/bin,$(BIN))/python benchmarks/speed.py --avx2
	$(BIN)/python benchmarks/overheads.py
	$(BIN)/python benchmarks/first_run.py
	$(BIN)/python benchmarks/signals.py
	$(BIN)/python benchmarks/refresh.py
	$(BIN)/python benchmarks/physx.py
	$(BIN)/python benchmarks/clones.py
	$(BIN)/python benchmarks/limits.py
	$(BIN)/python benchmarks/images.py
	$(BIN)/python benchmarks/in_gymnasium.py
	$(if $(wildcard $(PEERS)),$(PEERS)/bin/python benchmarks/in_mjlab.py --device $(DEVICE))

peers:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet --requirement benchmarks/peers.txt
	$(PEERS)/bin/pip install --quiet --no-deps --editable .

robots: $(DEV) .robots/installed
	$(BIN)/python benchmarks/robots.py $(ARGS)

.robots/installed: benchmarks/robots.txt | $(DEV)
	$(BIN)/pip install --quiet --no-deps --upgrade --target .robots --requirement $<
	@touch $@

generated: $(DEV)
	$(BIN)/python -m jostle.sim.attribute_table docs/attributes.md
	$(BIN)/python -m jostle.graph.schema > graph/graph.schema.json
	$(BIN)/python docs/make_reference.py

install: $(DEV)

$(CORE)/installed: core/pyproject.toml core/lowest.txt Makefile
	$(PYTHON) -m venv --clear $(CORE)
	$(CORE)/bin/pip install --quiet --constraint core/lowest.txt ./core build gymnasium jsonschema mujoco pillow pytest pytest-xdist $(TORCH)
	@touch $@

$(MJLAB)/installed: core/pyproject.toml
	$(PYTHON) -m venv --clear $(MJLAB)
	$(MJLAB)/bin/pip install --quiet ./core 'mjlab>=1.6,<1.7' pytest $(TORCH)
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(RUNTIME): pyproject.toml | $(BIN)/python
	@echo "Installing Jostle into .venv"
	$(INSTALL) .
	@rm -f .venv/installed-* && touch $(RUNTIME)

$(DEV): pyproject.toml | $(BIN)/python
	@echo "Installing Jostle and its development tools into .venv"
	$(INSTALL) '.[dev]'
	@rm -f .venv/installed-* && touch $(RUNTIME) $(DEV)
