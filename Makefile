PYTHON ?= python3
BIN := .venv/bin
SUITE := -n 4 --dist worksteal --doctest-modules --ignore tests/installed.py --ignore tests/wheels.py tests streamer/learners streamer/limits

.PHONY: demo run test test-long test-install test-wheels simulate faults lint install bench learner-study clean

demo: install
	$(BIN)/streamer demo $(ARGS)

run: install
	$(BIN)/streamer run $(ARGS)

test: .venv/dev
	@$(BIN)/python -m compileall -q streamer adapters
	$(BIN)/pytest $(SUITE) -m "not long" $(ARGS)

test-long: .venv/dev
	$(BIN)/pytest $(SUITE) -m long $(ARGS)

test-install: .venv/dev
	$(BIN)/pytest tests/installed.py

test-wheels: .venv/dev
	$(BIN)/pytest tests/wheels.py

simulate: .venv/dev
	STREAMER_SEEDS=$(or $(SEEDS),1000) $(BIN)/pytest -q -n auto tests/simulation

faults: .venv/dev
	$(BIN)/python -m tests.faults $(ARGS)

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
	$(PYTHON) -m venv --without-pip .venv

# uv installs several times quicker than pip, and pip itself too. It is pointed at pip's index.
# Where it cannot be had or fails, pip does the work.
define install
	@{ [ -x $(BIN)/uv ] || $(PYTHON) -m pip --python $(BIN)/python install --quiet --disable-pip-version-check uv; } && \
	index=$${PIP_INDEX_URL:-$$($(PYTHON) -m pip config get global.index-url 2>/dev/null || true)} && \
	env $${index:+UV_DEFAULT_INDEX=$$index} UV_NATIVE_TLS=1 $(BIN)/uv pip install --quiet --python $(BIN)/python $(2) pip --editable $(1) || \
	{ $(BIN)/python -m ensurepip --default-pip >/dev/null && $(BIN)/python -m pip install --quiet --editable $(1); }
endef

.venv/installed: pyproject.toml requirements.txt | $(BIN)/python
	@echo "Installing streamer into .venv"
	$(call install,.)
	@touch $@

.venv/dev .venv/bench: pyproject.toml requirements.txt | $(BIN)/python
	$(call install,'.[$(@F)]',--compile-bytecode)
	@touch $@ .venv/installed

clean:
	rm -rf .venv .peers build dist *.egg-info
