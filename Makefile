PYTHON ?= python3
VENV ?= .venv
AIRFLOW_PORT ?= 8080
BIN := $(VENV)/bin
# uv installs in seconds what pip takes minutes over. The lock file pins every version.
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraint requirements.lock
# Where PYTHONDONTWRITEBYTECODE is set, every start would otherwise compile the source again.
COMPILE := $(BIN)/python -m compileall -q pipeline
LOCK := pyproject.toml requirements.lock
# Without npm, the tests against other people's Modbus, OPC UA and Sparkplug skip.
PEERS := $(if $(shell command -v npm),tests/peers/node_modules/.package-lock.json)
PYTEST := $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile

# Synthetic results must never reach a real ledger.
unexport GASLEDGER_SITE GASLEDGER_DATABASE GASLEDGER_LAKE GASLEDGER_INBOX

.PHONY: demo test test-slow lint bench airflow schemas lock

demo: $(VENV)/.product
	@if [ -f demo-site/SYNTHETIC.txt ]; then rm -rf demo-site; fi
	$(BIN)/gasledger demo demo-site

test: $(VENV)/.everything $(PEERS)
	$(PYTEST)

test-slow: $(VENV)/.everything $(PEERS)
	$(PYTEST) -m slow

lint: $(VENV)/.everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# One of them alone: make bench ONLY=gas_properties
bench: $(VENV)/.everything
	$(BIN)/python -m tests.benchmarks $(ONLY)

airflow: $(VENV)/.everything
	test -d demo-site/stations || $(BIN)/gasledger demo demo-site
	$(BIN)/python -m gasledger.drivers.airflow.local demo-site --port $(AIRFLOW_PORT)

schemas: $(VENV)/.everything
	$(BIN)/python -m gasledger.schemas schemas

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--generate-hashes --no-header --no-annotate --output-file requirements.lock

tests/peers/node_modules/.package-lock.json: tests/peers/package-lock.json
	cd tests/peers && npm ci --silent
	@touch $@

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gasledger needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.product: $(LOCK) | $(BIN)/uv
	$(INSTALL) --editable '.[web]'
	$(COMPILE)
	@touch $@

$(VENV)/.everything: $(LOCK) | $(BIN)/uv
	$(INSTALL) --editable '.[web,postgres,steam,airflow,modbus,opcua,sparkplug,dev]'
	$(COMPILE)
	@touch $@
