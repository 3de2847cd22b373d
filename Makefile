PYTHON ?= python3
BIN := .venv/bin
BASE := .venv/.base
READY := .venv/.installed
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal

# Without bytecode, each process that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: browser check docs reference test quick-tests lint fuzz proofs verify-proofs verify paper plant plant-sample bench clean-install

check: $(BASE)  ## Prove the bundled library.
	$(BIN)/ftverify check --quiet specs/

test: $(READY)  ## Linters, the manual and the quick tests. CI also runs `verify` and `plant-sample`.
	$(MAKE) --no-print-directory --jobs 2 lint docs quick-tests

quick-tests: $(READY)
	OMP_NUM_THREADS=1 $(PYTEST)

FUZZ_GADGETS ?= 20000
FUZZ_SOURCES ?= 5000
FUZZ_SEED ?= 0

fuzz: $(READY)  ## The long run: generated gadgets against the reference, then malformed source.
	$(BIN)/python -m tests.differential.fuzz --gadgets $(FUZZ_GADGETS) --seed $(FUZZ_SEED)
	FTVERIFY_FUZZ_EXAMPLES=$(FUZZ_SOURCES) $(BIN)/pytest -q tests/source/python/test_against_python.py
	$(BIN)/python -m tests.checker.forgery 200 $(FUZZ_SEED)
	FTVERIFY_SLOW=1 FTVERIFY_GENERATOR_GADGETS=2000 $(BIN)/pytest -q tests/checker/test_generators.py -k generated
	FTVERIFY_LEAKAGE_SEEDS=400 $(BIN)/pytest -q tests/engines/distance -k random_circuits

proofs: $(READY)  ## Rewrite the certificates of the bundled library.
	rm -rf .proofs.new
	$(BIN)/ftverify check --engine exhaustive --certify .proofs.new specs/
	rm -rf proofs
	mv .proofs.new proofs

verify-proofs: $(READY)  ## Check the stored certificates of the bundled library.
	$(BIN)/ftverify verify --proofs proofs specs/

verify: verify-proofs  ## Those, and the tests and examples that are too slow for `make test`.
	FTVERIFY_SLOW=1 OMP_NUM_THREADS=1 $(PYTEST) --slow-only

browser: $(READY)  ## The HTML page in Chromium. Leaves its screenshots in build/screenshots.
	$(PIP) --editable ".[browser]"
	$(BIN)/pytest -q tests/browser/in_chromium.py

plant: $(READY)  ## Plant bugs in the engines and the checker. The quick tests must catch each.
	$(BIN)/python -m tests.planted_bugs --record

PLANT_SEED ?= 0

plant-sample: $(READY)  ## Twelve of those bugs. PLANT_SEED chooses which.
	$(BIN)/python -m tests.planted_bugs --sample 12 --seed $(PLANT_SEED)

clean-install: $(READY)  ## Install a wheel and a git URL with fresh dependencies, and use them.
	FTVERIFY_CLEAN_INSTALL=1 $(BIN)/pytest -q tests/test_packaging.py

PECOS := .venv/pecos

bench: $(READY) $(PECOS)/.installed  ## Time ftverify and its peers. Takes about twenty minutes.
	$(BIN)/python -m benchmarks.gadgets --pecos $(PECOS)/bin/python
	$(BIN)/python -m benchmarks.distance
	$(BIN)/python -m benchmarks.programs
	$(BIN)/python -m benchmarks.certificates
	$(BIN)/python -m benchmarks.rates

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
