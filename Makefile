PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test lint docs benchmark papers record

demo: .venv/installed
	$(BIN)/python data/make_customers.py customers.csv
	$(BIN)/mixscale segment customers.csv --profile churned

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -rfEs -n auto --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs/reference docs/reference/html

benchmark: .venv/installed-benchmarks
	$(BIN)/python -m benchmarks $(ONLY)

papers: .venv/installed-benchmarks
	$(BIN)/python -m benchmarks.papers $(ONLY)

record: .venv/installed-dev
	$(BIN)/python -m tests.released.record $(REVISION)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/installed
