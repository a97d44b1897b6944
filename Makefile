PYTHON ?= python3
SIONNA ?= .venv-sionna/bin/python
BIN := .venv/bin

.PHONY: run test laws faults lint labs docs bench results keys thresholds decoder-gap

run: .venv/has-base
	$(BIN)/linksim run delayed-feedback

test: .venv/has-test
	$(BIN)/pytest -n 2

# Holds the laws of docs/validation.md on links that cover every pair of features.
laws: .venv/has-test
	LINKSIM_LAWS=all $(BIN)/pytest -n 2 tests/laws

# Plants faults in the model, the packet protocol, the downlink and the verdicts, and fails if the
# tests miss one. FAULTS narrows the run: FAULTS=linksim/sim/packets, or FAULTS='--since main'.
faults: .venv/has-test
	PYTHONPATH=tests $(BIN)/python -m faults --jobs 2 $(FAULTS)

lint: .venv/has-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

labs: .venv/has-labs
	$(BIN)/linksim labs notebooks

# RUN is a pattern for the labs and studies to run, such as RUN='own-*'.
RUN ?= *
docs: .venv/has-docs
	$(BIN)/python -m docs.website --run '$(RUN)'

bench: .venv/has-base $(SIONNA)
	$(BIN)/python benchmarks/run.py --sionna $(SIONNA)

# Compares the LDPC decoder with exact belief propagation, and fails if it needs 0.1 dB more.
decoder-gap: .venv/has-base
	$(BIN)/python tests/exact_decoder.py

# Rewrites the committed figures and tables.
results: .venv/has-base
	$(BIN)/linksim reproduce --out results
	$(BIN)/python docs/draw_figures.py

keys: .venv/has-base
	$(BIN)/python docs/write_keys.py
	$(BIN)/python docs/write_combinations.py

# Rewrites the thresholds that choose an MCS. Run it after any change to the LDPC decoder.
thresholds: .venv/has-base
	$(BIN)/linksim thresholds --out linksim/model/codes/thresholds.csv --overwrite

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter base,$*),,[$*])"
	touch $@

.venv-sionna/bin/python:
	$(PYTHON) -m venv .venv-sionna
	$@ -m pip install torch==2.13.0 sionna-no-rt || { rm -r .venv-sionna; false; }
