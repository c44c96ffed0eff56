# Each target sets up what it needs: a virtual environment in .venv, and a release build.

PYTHON ?= python3
BIN := .venv/bin
RELEASE := $(abspath $(or $(CARGO_TARGET_DIR),target))/release
export PATH := $(CURDIR)/$(BIN):$(PATH)
export VIRTUAL_ENV := $(CURDIR)/.venv

.PHONY: demo build test lint format capi header bench fuzz screenshot

demo: build
	$(BIN)/qmbc-emu demo

$(BIN)/maturin:
	@command -v cargo >/dev/null || { echo "cargo was not found; install Rust 1.89 or later" >&2; exit 2; }
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name one as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade "pip>=25.1" "maturin>=1.9,<2"

.venv/built: $(BIN)/maturin pyproject.toml Cargo.toml Cargo.lock $(shell find rust -type f)
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable .
	@touch $@

build: .venv/built

.venv/group-%: $(BIN)/maturin pyproject.toml
	$(BIN)/python -m pip install --quiet --group $*
	@touch $@

lint: build .venv/group-test
	cargo fmt --all --check
	cargo clippy --quiet --release --workspace --all-targets -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

# Clippy goes last: it reconfigures PyO3, and the test of the wheel would then build it again.
test: build .venv/group-test
	cargo test --quiet --release --workspace
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadgroup
	$(MAKE) --no-print-directory lint

# The Python tests with each dependency at its lowest declared version. CI does not run it.
.PHONY: test-lowest
test-lowest: build
	$(BIN)/python tests/lowest.py .venv/lowest

format: .venv/group-test
	cargo fmt --all
	$(BIN)/ruff check --fix --quiet --exit-zero
	$(BIN)/ruff format

# Builds the C library, and prints the compiler flags for it.
capi:
	@cargo build --quiet --release --package qmbc-capi
	@echo "-I$(CURDIR)/rust/capi/include -L$(RELEASE) -Wl,-rpath,$(RELEASE) -lqmbc"

header:
	QMBC_WRITE_HEADER=1 cargo test --quiet --release --package qmbc-capi

bench: build .venv/group-bench
	$(BIN)/python -m benchmarks $(GROUPS)

fuzz: build .venv/group-fuzz
	for target in matrix layouts tables documents options image onfi; do \
		$(BIN)/python tests/fuzzing/run.py $$target || exit 1; \
	done

screenshot: build
	$(BIN)/python docs/screenshot.py
