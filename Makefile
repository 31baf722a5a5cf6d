PYTHON ?= python3
BIN := .venv/bin
PIP := pip install --quiet --disable-pip-version-check
FOLDERS := agents analysis bs channel engine jit launch scenario schemes
OLDEST_RAY := $(shell sed -n 's/.*"ray>=\([0-9.]*\),.*/\1/p' pyproject.toml)
OLDEST_NUMBA := $(shell sed -n 's/.*"numba>=\([0-9.]*\),.*/\1/p' pyproject.toml)
NUMBA_TESTS := tests/test_release_2.py tests/jit tests/schemes/test_schemes_mistakes.py
RAY_TESTS := tests/engine/test_engines.py::TestInAProgramThatHasStartedRay \
	$(patsubst %,tests/launch/test_%.py,cluster scheduling faults)

.PHONY: install tools demo test lint types kernels test-slow test-hosts test-faults bench
.PHONY: test-oldest-ray test-oldest-numba

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/$(PIP) -c constraints.txt -e .
	touch $@

# With what the tests need.
tools: .venv/tools

.venv/tools: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/$(PIP) -c constraints.txt -e ".[dev]"
	touch $@ .venv/installed

demo: install
	$(BIN)/d2demu compare --pairs 8 --slots 10000 --realizations 2 --engine ray --actors per-pair

test: tools
	$(MAKE) --no-print-directory -j 2 lint types kernels
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy needs the folders where they are installed: under d2demu/.
types: tools
	mkdir -p build/typing/d2demu
	for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/typing/d2demu/$$folder; done
	$(BIN)/mypy -p d2demu

# Compiled once, and not by each test process.
kernels: tools
	$(BIN)/python -m compileall -q $(FOLDERS)
	$(BIN)/python -c "from d2demu.launch import Scenario, run; run(Scenario(slots=1), engine='local'); run(Scenario(slots=1, network={'cells': 2}), engine='local')"

test-slow: tools build/rllib/installed
	$(BIN)/pytest -n 2 --dist loadfile -m slow

# For the example with RLlib. Pip needs a source of PyTorch's CPU build; see docs/learning.md.
build/rllib/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/$(PIP) -c constraints.txt -e ".[learn]" "ray[rllib]" torch==2.13.0+cpu
	touch $@

test-hosts: tools
	$(BIN)/pytest -m hosts

test-faults: tools
	$(BIN)/pytest -n 2 -m campaign

# Each of these has the pinned packages, but for one at the oldest version that is accepted.
build/oldest-ray/installed: PINS = s/^ray==.*/ray==$(OLDEST_RAY)/
build/oldest-numba/installed: PINS = s/^numba==.*/numba==$(OLDEST_NUMBA)/; /^\(llvmlite\|numpy\)==/d
build/oldest-%/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	sed '$(PINS)' constraints.txt > $(@D)/constraints.txt
	$(@D)/bin/$(PIP) -c $(@D)/constraints.txt -e ".[dev]"
	touch $@

test-oldest-ray: build/oldest-ray/installed
	tests/loopback.sh $(<D)/bin/pytest -m '' $(RAY_TESTS)

test-oldest-numba: build/oldest-numba/installed
	$(<D)/bin/pytest -n 2 --dist loadfile $(NUMBA_TESTS)

bench: install
	for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit; done
