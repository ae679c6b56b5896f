PYTHON ?= python3
DEVICE ?= cpu
BIN := .venv/bin
PEERS := .venv-peers
SOURCES := adapters api atomic_files cloner errors graph graphs nodes runtime scene_data sim

# A strict editable install links each file by name, so a new file needs a new install.
FILES := $(shell find $(SOURCES) -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALL := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable
RUNTIME := .venv/installed-$(FILES)
DEV := $(RUNTIME)-dev

.PHONY: run test check bench peers generated install

run: $(RUNTIME)
	$(BIN)/jostle run franka_sphere.json --num-envs 16 --steps 600 --seed 7

test: $(DEV)
	$(BIN)/pytest $(ARGS)

check: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(DEV)
	$(if $(wildcard $(PEERS)),$(PEERS)/bin,$(BIN))/python benchmarks/speed.py --device $(DEVICE) --docs docs
	$(BIN)/python benchmarks/overheads.py
	$(BIN)/python benchmarks/signals.py
	$(BIN)/python benchmarks/refresh.py
	$(BIN)/python benchmarks/physx.py
	$(BIN)/python benchmarks/clones.py
	$(BIN)/python benchmarks/images.py

peers:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet --requirement benchmarks/peers.txt
	$(PEERS)/bin/pip install --quiet --no-deps --editable .

generated: $(DEV)
	$(BIN)/python -m jostle.sim.attribute_table docs/attributes.md
	$(BIN)/python -m jostle.graph.schema > graph/graph.schema.json
	$(BIN)/python docs/make_reference.py

install: $(DEV)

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
