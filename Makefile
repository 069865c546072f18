PYTHON ?= python3
VENV ?= .venv
ROUNDS ?= 10
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# One more process than cores, as many tests wait for a cluster or a browser.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder
# Where this wrapper exists, the clusters of the checks get only a loopback network.
OFFLINE ?= $(abspath $(wildcard ../shared/tools/offline))

.PHONY: demo test test-quick test-ray lint docs site serve-site check-wheel check-lowest check-mutants check-hosts install install-dev

demo: install
	$(BIN)/firmsun demo --out runs/demo.zarr --overwrite

# The tests start hundreds of processes, each of which would compile the source anew where Python
# is told to write no bytecode.
test: install-dev
	$(BIN)/python -m compileall -q lib storage_schemas cluster jobs
	$(PYTEST) $(ARGS)

test-quick: install-dev
	$(PYTEST) -m "not slow"

test-ray: install-dev
	for round in $$(seq $(ROUNDS)); do $(BIN)/pytest -q --numprocesses 2 -m ray || exit; done

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python docs/generate.py

site: install-dev
	$(BIN)/mkdocs build

serve-site: install-dev
	$(BIN)/mkdocs serve

check-wheel: install
	.ci/check-wheel $(VENV)

check-lowest:
	.ci/check-lowest $(PYTHON) $(OFFLINE)

check-mutants: install-dev
	$(BIN)/python -m tests.mutants $(ARGS)

check-hosts: install-dev
	$(OFFLINE) $(BIN)/python -m tests.hosts ray
	$(OFFLINE) $(BIN)/python -m tests.hosts dask

install: $(VENV)/.installed
install-dev: $(VENV)/.installed-dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Firmsun needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[gan,cloud,dev]'
	@touch $@ $(VENV)/.installed
