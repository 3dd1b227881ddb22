PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# uv installs several times faster; pip covers the mirrors that only it is set up for.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python -e '.[$(1)]' \
	|| $(BIN)/python -m pip install --quiet -e '.[$(1)]'

.PHONY: demo test lint clean

demo: $(VENV)/.hil
	$(BIN)/beamctl-hil demo

test: lint
	$(BIN)/pytest -q -n 3

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) build dist out

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.hil $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/uv
	$(call install,$*)
	touch $@
