PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test lint benchmark papers record

demo: .venv/installed
	$(BIN)/python -m mixscale.pipeline data/census.parquet --k 2

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -n auto --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
