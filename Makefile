PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# Compiling every installed file takes longer than installing it, so Python keeps what it imports.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/pip install --quiet --no-compile --editable

.PHONY: demo lint pytest slurm test test-slow

demo: .venv/installed
	$(BIN)/mpiexec -n 2 $(BIN)/python -m mpisppy.generic_cylinders \
	    --module-name mpisppy_excessprob \
	    --excess-module-name mpisppy.tests.examples.farmer --num-scens 3 \
	    --excess-threshold -55000 --excess-weight 30000

test: .venv/installed
	$(MAKE) --jobs=2 --no-print-directory --output-sync=target lint pytest

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

pytest: .venv/installed
	$(BIN)/pytest -q -n 2 --dist worksteal

test-slow: .venv/installed-slow
	$(BIN)/pytest -q -n 2 -m slow

# As root, with Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
slurm: .venv/installed
	tests/slurm/isolated $(BIN)/pytest -q tests/slurm/real_slurm.py

.venv/installed: setup.cfg
	$(PYTHON) -m venv .venv
	$(INSTALL) ".[mpich,gurobi,plot,pandas,pulp,test]"
	$(BIN)/python -m compileall -q mpisppy_excessprob
	$(BIN)/python -c "import pyomo.environ, scipy.stats, pandas, mpisppy_excessprob.api"
	touch $@

# PyPSA, linopy and Jupyter are slow to install, so only the long tests use them.
.venv/installed-slow: .venv/installed
	$(INSTALL) ".[pypsa,dev]"
	touch $@
