PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo run test test-install lint install bench learner-study clean

demo: install
	$(BIN)/streamer demo $(ARGS)

run: install
	$(BIN)/streamer run $(ARGS)

test: .venv/dev
	$(BIN)/pytest -n 3 --dist worksteal --doctest-modules --ignore tests/installed.py tests streamer/learners $(ARGS)

test-install: .venv/dev
	$(BIN)/pytest tests/installed.py

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	$(BIN)/python -m benchmarks $(ARGS)

learner-study: .venv/bench
	$(BIN)/python -m benchmarks.learner_study $(ARGS)

install: .venv/installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name one with PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/dev .venv/bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$(@F)]'
	@touch $@ .venv/installed

clean:
	rm -rf .venv .peers build dist *.egg-info
