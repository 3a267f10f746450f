PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/has-pynmr
	$(BIN)/pynmr demo

test: .venv/has-tests
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/has-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-pynmr: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-tests: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@ .venv/has-pynmr
