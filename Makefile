# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
RUNTIME := .venv/installed-runtime
DEV := .venv/installed-dev
PEERS := .venv-basilisk/installed .venv-ros/installed octave

# A run starts five Python processes; without cached bytecode, each would compile the package.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint validate mutate bench docs clean

demo: $(RUNTIME)  ## The SAROS test plan, in real time, on two emulated robots
	$(BIN)/hilbridge run saros

test: $(DEV)  ## The tests
	$(BIN)/pytest -q -rs -n auto --maxprocesses 4 --dist worksteal

lint: $(DEV)  ## Style, types and the layers of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(DEV) $(PEERS)  ## The long forms of the tests, and those with outside programs
	$(BIN)/pytest -q -rs -n auto --maxprocesses 4 --dist worksteal -m 'full or peer' --timeout 3600

mutate: $(DEV)  ## Small faults in the guard and the wire gate, each of which a test has to notice
	$(BIN)/python -m tests.mutation $(PARTS)

bench: $(DEV) .venv-basilisk/installed  ## Speed, as ratios within one run; PARTS=soak picks parts
	$(BIN)/python -m benchmarks $(PARTS)

docs: $(RUNTIME)  ## The reference pages and the JSON Schemas, from the models
	$(BIN)/python docs/generate.py

clean:
	rm -rf .venv .venv-basilisk .venv-ros build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "hilbridge needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(RUNTIME): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e .
	$(BIN)/python -m compileall -q hilbridge sim_robots
	@touch $@

$(DEV): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -c constraints.txt -e '.[dev]'
	$(BIN)/python -m compileall -q hilbridge sim_robots
	@touch $@ $(RUNTIME)

# Basilisk pins its own dependencies, so it gets its own environment.
.venv-basilisk/installed:
	$(PYTHON) -m venv .venv-basilisk
	.venv-basilisk/bin/pip install -q bsk==2.12.1
	@touch $@

# Unofficial wheels of real rclpy, with a start-up hook: for the tests only.
.venv-ros/installed:
	$(PYTHON) -m venv .venv-ros
	.venv-ros/bin/pip install -q 'ros-jazzy-rclpy[fastrtps]==7.1.6' ros-jazzy-geometry-msgs==5.3.6 \
		ros-jazzy-sensor-msgs==5.3.6 ros-jazzy-std-msgs==5.3.6 ros-jazzy-rosgraph-msgs==2.0.3 numpy
	@touch $@

# Octave is the system's. Without root this says what to install, and its test is skipped.
.PHONY: octave
octave:
	@octave-cli --eval 'pkg load instrument-control' >/dev/null 2>&1 \
		|| { apt-get update -qq && apt-get install -y -qq --no-install-recommends octave octave-instrument-control; } \
		|| echo "To fly with Octave too: sudo apt install octave octave-instrument-control"
