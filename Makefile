PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: check test lint

check: $(READY)  ## Prove the bundled library.
	$(BIN)/ftverify check specs/

test: lint check  ## Everything that CI runs.
	$(BIN)/pytest -q -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
