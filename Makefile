PYTHON ?= python3
BIN := .venv/bin
BASE := .venv/.base
READY := .venv/.installed
PIP := $(BIN)/pip install --quiet --disable-pip-version-check

.PHONY: browser check docs reference test lint fuzz proofs verify-proofs verify paper plant bench clean-install

check: $(BASE)  ## Prove the bundled library.
	$(BIN)/ftverify check specs/

test: lint docs check verify-proofs  ## CI runs this, and `verify`.
	$(BIN)/pytest -q -n auto

FUZZ_GADGETS ?= 20000
FUZZ_SOURCES ?= 5000
FUZZ_SEED ?= 0

fuzz: $(READY)  ## The long run: generated gadgets against the reference, then malformed source.
	$(BIN)/python -m tests.differential.fuzz --gadgets $(FUZZ_GADGETS) --seed $(FUZZ_SEED)
	FTVERIFY_FUZZ_EXAMPLES=$(FUZZ_SOURCES) $(BIN)/pytest -q tests/language/test_against_python.py
	FTVERIFY_LEAKAGE_SEEDS=400 $(BIN)/pytest -q tests/engines/distance -k random_circuits

proofs: $(READY)  ## Rewrite the certificates of the bundled library.
	rm -rf .proofs.new
	$(BIN)/ftverify check --engine exhaustive --certify .proofs.new specs/
	rm -rf proofs
	mv .proofs.new proofs

QUICK_PROOFS := $(addprefix specs/,bias_preserving.ft ryd3.ft ryd7_ccz.ft ryd7_gates.ft)

verify-proofs: $(READY)
	$(BIN)/ftverify verify --proofs proofs $(QUICK_PROOFS)
	$(BIN)/ftverify verify --proofs proofs --gadget correction specs/ryd7_correction.ft

verify: $(READY)  ## Every proof, and the slow gadgets and examples that `make test` skips.
	$(BIN)/ftverify verify --proofs proofs --allow-uncertified specs/  # test_library.py says which
	FTVERIFY_SLOW=1 $(BIN)/pytest -q -n auto tests/certify/test_conformance.py tests/manual

browser: $(READY)  ## The HTML page in Chromium. Leaves its screenshots in build/screenshots.
	$(PIP) --editable ".[browser]"
	$(BIN)/pytest -q tests/browser/in_chromium.py

plant: $(READY)  ## Plant bugs in the engines and the checker. The quick tests must catch each.
	$(BIN)/python -m tests.planted_bugs

clean-install: $(READY)  ## Install a wheel and a git URL with fresh dependencies, and use them.
	FTVERIFY_CLEAN_INSTALL=1 $(BIN)/pytest -q tests/test_packaging.py

PECOS := .venv/pecos

bench: $(READY) $(PECOS)/.installed  ## Time ftverify and its peers. Takes about ten minutes.
	$(BIN)/python -m benchmarks.gadgets --pecos $(PECOS)/bin/python
	$(BIN)/python -m benchmarks.distance

# PECOS takes 1.5 GB and pins its own dependencies, so it stays apart.
$(PECOS)/.installed:
	$(PYTHON) -m venv $(PECOS)
	$(PECOS)/bin/pip install --quiet --disable-pip-version-check quantum-pecos==0.10.0.dev0
	touch $@

paper: $(READY)  ## Regenerate the tables of docs/paper.md.
	$(BIN)/python -m paper

docs: $(READY)  ## Build the manual in build/site.
	$(BIN)/mkdocs build --strict

reference: $(READY)  ## Regenerate docs/reference from the code.
	$(BIN)/python -m manual

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BASE): pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

$(READY): $(BASE)
	$(PIP) --editable ".[dev]"
	touch $@
