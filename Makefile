# Needs only Python 3.11+ and make. To choose the interpreter: make test PYTHON=python3.13
BIN := .venv/bin
# The environment's mpiexec must come first: another MPI's would start unconnected jobs.
export PATH := $(CURDIR)/$(BIN):$(PATH)
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

.PHONY: demo test test-slow test-all lint

# Each demo gets a new folder, so that none overwrites another.
demo: .venv/installed
	@mkdir -p results
	@set -e; number=1; while [ -e results/demo-$$number ]; do number=$$((number + 1)); done; \
	out=results/demo-$$number; mkdir $$out; set -x; \
	$(BIN)/elliptic-sfs run --out $$out/run; \
	$(BIN)/elliptic-sfs compare --out $$out/compare

test: .venv/installed-for-tests
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-for-tests
	$(PYTEST) -m slow

test-all: .venv/installed-for-tests
	$(PYTEST)

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/pyvenv.cfg:
	@set -e; python=$$(PYTHON="$(PYTHON)" sh scripts/find-python); set -x; "$$python" -m venv .venv

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	sh scripts/install .venv --editable .
	@touch $@

.venv/installed-for-tests: pyproject.toml | .venv/pyvenv.cfg
	sh scripts/install .venv --editable ".[test]"
	@if $(BIN)/python scripts/suits_dolfinx.py; then \
	    sh scripts/install .venv --editable ".[dolfinx]" \
	    || echo "DOLFINx did not install, so its tests and those of MPI will be skipped."; \
	else \
	    echo "DOLFINx needs Linux x86-64, gcc and Python 3.12+ with headers;" \
	        "its tests and those of MPI will be skipped."; \
	fi
	@touch $@ .venv/installed
