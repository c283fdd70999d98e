# Each target builds .venv first if it has to. To choose the interpreter: make PYTHON=/path/to/python3.12 demo
BIN := .venv/bin
MODEL := .venv/smollm2-135m.gguf

.PHONY: help demo test test-long test-install test-model test-drl coverage golden docs soak soak-bugs mutants calibrate lint bench constraints venv venv-dev venv-model-test venv-drl
.NOTPARALLEL:

help:
	@echo "make demo         a backtest on a simulated market"
	@echo "make test         lint, then the tests (set MRC_DATA_DIR to include those on real data)"
	@echo "make test-long    the slow tests"
	@echo "make test-install the walk-through, from a wheel and from a git URL in a new environment"
	@echo "make test-model   the LLM council on a real model server (needs llama-server; downloads a 270 MB model)"
	@echo "make test-drl     the learning baselines (installs PyTorch, several GB)"
	@echo "make coverage     the lines that the tests of make test do not reach"
	@echo "make golden       stores the golden runs' results anew, when a result is meant to change"
	@echo "make soak         random trading sessions against a mock Binance, under faults and kills"
	@echo "make soak-bugs    plants bugs in live trading, and expects the soak to find each"
	@echo "make mutants      breaks the code that guards money, line by line, and expects a test to fail"
	@echo "make calibrate    how often each statistical test finds skill where there is none"
	@echo "make docs         writes the command and API references"
	@echo "make lint         ruff, mypy and the import rules"
	@echo "make bench        speed and memory, beside a bare strategy"
	@echo "make constraints  pin the versions now in .venv"

demo: venv
	$(BIN)/mrc demo

test: lint
	$(BIN)/python -m pytest -n 2 -m "not long"

test-long: venv-dev
	$(BIN)/python -m pytest -n 2 -m long

test-install: venv-dev
	$(BIN)/python -m pytest tests/docs/check_install.py

coverage: venv-dev
	$(BIN)/python -m pytest -n 2 -m "not long" --cov

golden: venv-dev
	$(BIN)/python -m tests.golden.write

docs: venv-dev
	$(BIN)/python -m tests.docs.reference

soak: venv-dev
	$(BIN)/python -m tests.soak

soak-bugs: venv-dev
	$(BIN)/python -m tests.soak --bugs

mutants: venv-dev
	$(BIN)/python -m tests.mutation

calibrate: venv-dev
	$(BIN)/python -m tests.calibration

test-model: venv-model-test
	test -f $(MODEL) || $(BIN)/python -m tests.real_model.weights $(MODEL)
	MRC_TEST_MODEL=$(MODEL) $(BIN)/python -m pytest tests/real_model/check_council.py

test-drl: venv-drl
	sh scripts/check-package.sh mrc/research/baselines/drl/*.py
	$(BIN)/python -m pytest -n 2 tests/drl/check_learners.py

lint: venv-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	sh scripts/check-package.sh

bench: venv
	$(BIN)/python -m benchmarks

# To upgrade a package: .venv/bin/pip install --upgrade NAME && make constraints test
# typer stays at 0.28: see docs/performance.md.
# `pip list` prints versions only, where `pip freeze` may print download addresses.
constraints: venv-model-test venv-drl
	echo '# Exact versions for .venv, written by `make constraints`.' >.venv/constraints.new
	$(BIN)/python -m pip list --format=freeze --exclude pip --exclude market-regime-council >>.venv/constraints.new
	mv .venv/constraints.new constraints.txt

venv:
	@sh scripts/build-venv.sh runtime

venv-dev:
	@sh scripts/build-venv.sh dev

venv-model-test:
	@sh scripts/build-venv.sh model-test

venv-drl:
	@sh scripts/build-venv.sh drl
