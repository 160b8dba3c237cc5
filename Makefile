# make run       set up, and open the app
# make test      set up, and run the quick tests
# make test-all  the same, with the browser, notebook, fuzz, subprocess and real-file tests
# make lint      check the code
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Where the newest version of a library has no wheel for this machine, take an older one that has.
INSTALL := $(BIN)/python -m pip install --prefer-binary

.PHONY: run test test-all lint clean

run: $(VENV)/.app $(VENV)/.kernels
	$(BIN)/ringfold $(ARGS)

test: $(VENV)/.test $(VENV)/.kernels
	$(BIN)/python -m pytest -n auto -m 'not slow' $(ARGS)

test-all: $(VENV)/.test $(VENV)/.kernels
	$(BIN)/python -m pytest -n auto $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

clean:
	rm -rf .venv .venv-* .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Ringfold needs Python 3.11 or later. Name one: make $(MAKECMDGOALS) PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.app: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable '.[coastlines]'
	@touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable '.[test,lint]'
	@touch $@ $(VENV)/.app

# Numba's cache watches only a kernel's own file, so clear it when any source of core changes.
$(VENV)/.kernels: $(shell find core -name '*.py') | $(BIN)/pip
	@find core -name '*.nb[ic]' -delete
	@touch $@
