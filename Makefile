PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: check test lint fuzz

check: $(READY)  ## Prove the bundled library.
	$(BIN)/ftverify check specs/

test: lint check  ## Everything that CI runs.
	$(BIN)/pytest -q -n auto

FUZZ_GADGETS ?= 20000
FUZZ_SOURCES ?= 20000
FUZZ_SEED ?= 0

fuzz: $(READY)  ## The long run: generated gadgets against the reference, then malformed source.
	$(BIN)/python -m tests.differential.fuzz --gadgets $(FUZZ_GADGETS) --seed $(FUZZ_SEED)
	FTVERIFY_FUZZ_EXAMPLES=$(FUZZ_SOURCES) $(BIN)/pytest -q tests/language

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
