# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
RUNTIME := .venv/installed-runtime
DEV := .venv/installed-dev

# A run starts five Python processes; without cached bytecode, each would compile the package.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint validate bench docs clean

demo: $(RUNTIME)  ## The SAROS test plan, in real time, on two emulated robots
	$(BIN)/hilbridge run saros

test: $(DEV)  ## The tests
	$(BIN)/pytest -q -rs -n auto --maxprocesses 4 --dist worksteal

lint: $(DEV)  ## Style, types and the layers of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(DEV)  ## The long forms of the tests: whole missions, grids and fuzzing
	$(BIN)/pytest -q -rs -n auto --maxprocesses 4 --dist worksteal -m full --timeout 3600

bench: $(DEV) .venv-basilisk/installed  ## Speed, as ratios within one run; PARTS=soak picks parts
	$(BIN)/python -m benchmarks $(PARTS)

docs: $(RUNTIME)  ## The reference pages and the JSON Schemas, from the models
	$(BIN)/python docs/generate.py

clean:
	rm -rf .venv .venv-basilisk build dist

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
