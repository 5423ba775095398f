PYTHON ?= python3
BIN := .venv/bin

.PHONY: paper site docs test test-cluster test-autoscaler lint benchmark install

paper: install
	$(BIN)/mabi run sweeps/paper.yaml --store results/paper
	$(BIN)/mabi report results/paper --out results/paper.html --figures results/figures

test: .venv/with-dev
	$(BIN)/pytest -n 2 --dist loadgroup

test-cluster: .venv/with-dev
	$(BIN)/pytest tests/cluster

test-autoscaler: .venv/with-dev
	$(BIN)/pytest tests/sweep/executors/autoscaled.py

site: .venv/with-dev
	$(BIN)/mkdocs build

docs: install
	$(BIN)/python -m tests.manual.pages

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/with-benchmarks
	$(BIN)/python -m benchmarks

install: .venv/installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mabi-dist needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ .venv/installed
