PYTHON ?= python3
BIN := .venv/bin
IN_PARALLEL := -n auto --maxprocesses 4 --dist loadgroup
QUICK := $(IN_PARALLEL) --quick-compile -m "not exhaustive"

.PHONY: demo test lint test-quick test-all test-share test-versions test-lowest test-newest test-install docs benchmark

demo: .venv/.installed
	$(BIN)/python examples/demo.py

test: .venv/.installed-dev
	$(MAKE) --jobs 2 --no-print-directory lint test-quick

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-quick: .venv/.installed-dev
	$(BIN)/pytest $(QUICK)

test-all: test
	$(BIN)/pytest $(IN_PARALLEL) -m exhaustive

# A sixteenth of the exhaustive tests, which the commit chooses.
test-share: .venv/.installed-dev
	$(BIN)/pytest $(IN_PARALLEL) -m "exhaustive and not lengthy" --one-in 16 --chosen-by "$$(git rev-parse HEAD)"

test-versions: test-lowest test-newest

# Each dependency at the lower bound that pyproject.toml gives it. Old ones use what their own dependencies deprecate.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -n 's/^ *"\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > build/lowest.txt
	build/lowest/bin/pip install --quiet --requirement build/lowest.txt --editable '.[dev]'
	build/lowest/bin/pytest $(QUICK) -W ignore::DeprecationWarning

# The newest JAX needs a recent Python, as in: make test-newest PYTHON=python3.13
test-newest:
	$(PYTHON) -m venv --clear build/newest
	build/newest/bin/pip install --quiet --editable '.[dev]'
	build/newest/bin/pytest $(QUICK)

test-install: .venv/.installed-dev
	$(BIN)/python -m tests.installed

docs: .venv/.installed-docs
	$(BIN)/mkdocs build --strict

benchmark: .venv/.installed
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed

.venv/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ .venv/.installed
