PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo check test lint soak bench format lock

demo: .venv/local.ok
	$(BIN)/stream-sndp demo

check: lint
	$(BIN)/pytest -m "not (soak or servers or browser or slow)" --numprocesses 2 --dist worksteal

test: .venv/dev.ok
	$(BIN)/pytest -m "not soak" --numprocesses 5 --dist loadgroup

lint: .venv/dev.ok
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/dev.ok
	$(BIN)/pytest -m soak -s

bench: .venv/dev.ok
	$(BIN)/python -m benchmarks

format: .venv/dev.ok
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# Needs uv. The pins serve as constraints, so one file fits every extra and platform.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/local.ok: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[local]'
	@touch $@

.venv/dev.ok: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[local,gis,dev]'
	@touch $@ .venv/local.ok
