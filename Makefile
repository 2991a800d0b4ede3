# Each target creates the virtual environment on first use.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
OPENHTF := build/openhtf-venv

.PHONY: run station test test-slow test-realtime lint qualify served schema durations benchmark

run: $(VENV)/.installed
	$(BIN)/hil run $(ARGS)

station: $(VENV)/.installed-dev
	$(BIN)/hil station $(ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 3 --dist worksteal -m "not slow and not realtime" $(ARGS)

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "slow and not realtime" $(ARGS)

# More workers than cores, since these mostly sleep.
test-realtime: $(VENV)/.installed-dev
	$(BIN)/pytest -n 5 --dist worksteal -m realtime $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

qualify: $(VENV)/.installed
	$(BIN)/hil qualify $(ARGS)

served: $(VENV)/.installed-dev
	$(BIN)/python -m tests.tools.served $(ARGS)

schema: $(VENV)/.installed
	$(BIN)/hil rig schema >rigs/rig.schema.json
	$(BIN)/hil device schema >rigs/device.schema.json

durations: $(VENV)/.installed-dev
	$(BIN)/python -m tests.tools.durations

benchmark: $(VENV)/.installed-dev $(OPENHTF)/.installed
	$(BIN)/python benchmarks/simulated_run.py
	$(BIN)/python benchmarks/first_failure.py
	$(BIN)/python benchmarks/repeats.py
	$(BIN)/python benchmarks/one_case.py $(OPENHTF)/bin/python
	$(BIN)/python benchmarks/device_file.py
	$(BIN)/python benchmarks/firmware_twin.py
	$(BIN)/python benchmarks/round_trip.py
	$(BIN)/python benchmarks/capture.py
	$(BIN)/python benchmarks/station.py
	$(BIN)/python benchmarks/results_store.py

$(OPENHTF)/.installed:
	$(PYTHON) -m venv $(OPENHTF)
	$(OPENHTF)/bin/pip install --quiet --disable-pip-version-check openhtf==1.6.3
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[all]'
	touch $@ $(VENV)/.installed
