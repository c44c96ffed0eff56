# Each target sets up what it needs: a virtual environment in .venv, and a release build.

PYTHON ?= python3
BIN := .venv/bin
# Python compiles the few modules that are imported as it meets them, and must be let keep them.
QUICK := install --quiet --no-compile
INSTALL := $(BIN)/python -m pip $(QUICK)
unexport PYTHONDONTWRITEBYTECODE
TOOLS := "pip>=25.1" "maturin>=1.9,<2"
# Makes two targets at once. MAKEFLAGS= frees cargo from these two job slots.
BOTH = $(MAKE) --no-print-directory --jobs 2
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
RELEASE := $(TARGET)/release
export PATH := $(CURDIR)/$(BIN):$(PATH)
export VIRTUAL_ENV := $(CURDIR)/.venv

.PHONY: demo build test test-rust lint lint-rust lint-python format capi header bench fuzz screenshot

demo: build
	$(BIN)/qmbc-emu demo

$(BIN)/maturin:
	@command -v cargo >/dev/null || { echo "cargo was not found; install Rust 1.89 or later" >&2; exit 2; }
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name one as in: make PYTHON=python3.12")'
	@# A pip that is at hand spares installing an old one first.
	outer=$$($(PYTHON) -c 'import sys; print(sys.executable)') && "$$outer" -m venv --without-pip .venv && \
		"$$outer" -m pip --python $(BIN)/python $(QUICK) $(TOOLS) 2>/dev/null || \
		{ $(PYTHON) -m venv .venv && $(INSTALL) --upgrade $(TOOLS); }

.venv/dependencies: $(BIN)/maturin pyproject.toml
	@$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' >$@.txt
	$(INSTALL) --requirement $@.txt
	@touch $@

.venv/extension: $(BIN)/maturin pyproject.toml Cargo.toml Cargo.lock .cargo/config.toml $(shell find rust -type f)
	MAKEFLAGS= $(INSTALL) --no-build-isolation --no-deps --editable .
	@touch $@

build:
	@$(MAKE) --question .venv/built >/dev/null || $(BOTH) .venv/built

.venv/built: .venv/extension .venv/dependencies
	@$(BIN)/qmbc-emu --help >/dev/null
	@touch $@

.venv/group-%: $(BIN)/maturin pyproject.toml
	$(INSTALL) --group $*
	@touch $@

lint: build
	@$(BOTH) lint-rust lint-python

# With any settings but maturin's, clippy would reconfigure PyO3, and the next build would redo it.
lint-rust:
	cargo fmt --all --check
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	cargo fmt --manifest-path benchmarks/peer/Cargo.toml --check
	$(addprefix PYO3_CONFIG_FILE=,$(firstword $(wildcard $(TARGET)/maturin/pyo3-config-*))) \
		MAKEFLAGS= cargo clippy --quiet --release --workspace --all-targets -- -D warnings

lint-python: .venv/group-test
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

# No test of qmbc-capi links the library, and optimising cbindgen's generics takes long.
CARGO_TEST := cargo test --quiet --release --config profile.release.package.qmbc-capi.opt-level=0

test-rust: lint-rust
	MAKEFLAGS= $(CARGO_TEST) --workspace

test: before-pytest
	@$(MAKE) --no-print-directory build
	@$(BOTH) test-python test-releases

test-python: build .venv/group-test
	MAKEFLAGS= $(BIN)/pytest --quiet --numprocesses 2 --dist loadgroup

# The names and stored files of every release, where their record is beside the checkout.
test-releases: build
	@[ ! -f ../shared/release/check.py ] || nice -n 19 $(BIN)/python ../shared/release/check.py

# Cargo's steps follow one another, and leave a core idle at times. Python's steps yield to them.
.PHONY: test-python test-releases before-pytest cargo-steps python-steps
before-pytest: $(BIN)/maturin
	@$(BOTH) cargo-steps python-steps

cargo-steps: .venv/extension
	@$(MAKE) --no-print-directory test-rust

python-steps:
	@nice -n 19 $(MAKE) --no-print-directory .venv/dependencies
	@nice -n 19 $(MAKE) --no-print-directory lint-python

# The Python tests with each dependency at its lowest declared version. CI does not run it.
.PHONY: test-lowest
test-lowest: build
	$(BIN)/python tests/lowest.py .venv/lowest

format: .venv/group-test
	cargo fmt --all
	cargo fmt --manifest-path benchmarks/peer/Cargo.toml
	$(BIN)/ruff check --fix --quiet --exit-zero
	$(BIN)/ruff format

# Builds the C library, and prints the compiler flags for it.
capi:
	@cargo build --quiet --release --package qmbc-capi
	@rust/capi/package/seal.sh "$(RELEASE)/libqmbc.a"
	@echo "-I$(CURDIR)/rust/capi/include -L$(RELEASE) -Wl,-rpath,$(RELEASE) -lqmbc"

# Installs the C library, with its files for pkg-config and CMake. LIBDIR is relative to PREFIX.
PREFIX ?= /usr/local
LIBDIR := lib
.PHONY: install install-capi
install: install-capi

# They go by the environment, where spaces and quotes need no care.
install-capi: export PREFIX := $(PREFIX)
install-capi: export LIBDIR := $(LIBDIR)
install-capi:
	@# sudo's PATH seldom has cargo.
	@if command -v cargo >/dev/null; then $(MAKE) --no-print-directory capi >/dev/null; \
		else echo "cargo was not found; installing what make capi last built" >&2; fi
	@rust/capi/package/install.sh "$(RELEASE)"

header:
	QMBC_WRITE_HEADER=1 $(CARGO_TEST) --package qmbc-capi

bench: build .venv/group-bench
	$(BIN)/python -m benchmarks $(GROUPS)

fuzz: build .venv/group-fuzz
	for target in matrix layouts tables retry documents options image onfi part trace nbd mount bus_log typed; do \
		$(BIN)/python tests/fuzzing/run.py $$target || exit 1; \
	done
	for target in spi onfi part; do fuzz/run.sh $$target || exit 1; done

screenshot: build
	$(BIN)/python docs/screenshot.py
	$(BIN)/qmbc-emu run examples/scenarios/blind-policies.toml --csv $(TARGET)/life.csv >/dev/null
	$(BIN)/qmbc-emu plot $(TARGET)/life.csv --out docs/blind-policies.png
	$(BIN)/qmbc-emu compare --ecc "qary,bch,ldpc,ldpc-wordline,qary(code=irregular)" \
		--sigma 0.6:1.56:0.02 --word-lines 960 --plot docs/schemes.png
