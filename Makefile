PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: proofs verify verify-proofs check test lint fuzz

check: $(READY)  ## Prove the bundled library.
	$(BIN)/ftverify check specs/

test: lint check verify-proofs  ## Everything that CI runs.
	$(BIN)/pytest -q -n auto

FUZZ_GADGETS ?= 20000
FUZZ_SOURCES ?= 5000
FUZZ_SEED ?= 0

fuzz: $(READY)  ## The long run: generated gadgets against the reference, then malformed source.
	$(BIN)/python -m tests.differential.fuzz --gadgets $(FUZZ_GADGETS) --seed $(FUZZ_SEED)
	FTVERIFY_FUZZ_EXAMPLES=$(FUZZ_SOURCES) $(BIN)/pytest -q tests/language/test_against_python.py

proofs: $(READY)  ## Rewrite the certificates of the bundled library.
	rm -rf .proofs.new
	$(BIN)/ftverify check --engine exhaustive --certify .proofs.new specs/
	rm -rf proofs
	mv .proofs.new proofs

verify-proofs: $(READY)
	$(BIN)/ftverify verify --proofs proofs specs/*.ft

verify: verify-proofs  ## Also the slow proofs and conformance gadgets, which `make test` skips.
	$(BIN)/ftverify verify --proofs proofs --allow-uncertified specs/paper/
	FTVERIFY_SLOW=1 $(BIN)/pytest -q -n auto tests/certify/test_conformance.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
