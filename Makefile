PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
# Each marks what .venv holds: the product with the developers' tools, or the product at least.
READY := .venv/ready
RUNNABLE := $(or $(wildcard $(READY)),.venv/runnable)
BENCHMARKS := $(basename $(notdir $(shell grep -l __main__ benchmarks/*.py)))

.PHONY: demo test lint format benchmarks install bundle

demo: $(RUNNABLE)  ## The paper's six robots on the bench, for two minutes
	$(BIN)/pioneer-market bench --fleet config/examples/paper.yaml --set market.clearing=lookahead \
		--tasks config/examples/demo-tasks.csv --speed 12 \
		$(foreach robot,MR1 MR3 MR5 MR6,--set robots.$(robot).charge=0.8)

test: $(READY)
	$(BIN)/pytest -m "not network and not slow" --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: $(READY)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

benchmarks: $(READY)  ## All of them, or some: make benchmarks BENCHMARKS="link lookahead"
	@status=0; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

install: $(READY)

bundle:  ## One file that installs on a laptop with no internet, or with too old a Python
	sh scripts/make-bundle.sh

.venv/runnable: setup.cfg pyproject.toml
	sh scripts/create-venv.sh $(PYTHON) .venv
	@echo "Installing into .venv, which takes a minute or two."
	$(INSTALL) .
	touch $@

$(READY): setup.cfg pyproject.toml
	sh scripts/create-venv.sh $(PYTHON) .venv
	@echo "Installing into .venv with the developers' tools, which takes a minute or two."
	$(INSTALL) '.[dev]'
	touch $@
