PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start many processes, and each would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE
export OPENBLAS_NUM_THREADS := 1

# uv installs several times faster; pip covers the mirrors that only it is set up for.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python -e '.[$(1)]' \
	|| $(BIN)/python -m pip install --quiet -e '.[$(1)]'

.PHONY: demo test test-arm lint kernels tools clean

demo: $(VENV)/.hil
	$(BIN)/beamctl-hil demo

test:
	$(MAKE) --no-print-directory -j4 tools lint kernels
	$(BIN)/pytest -q -n 3 --dist loadfile --max-worker-restart 0

# Not part of CI: under emulation it takes about two hours.
test-arm: | $(BIN)/uv
	tests/install-tools.sh arm
	PATH="$(abspath $(BIN)):$$PATH" tests/arm/run.sh

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: kernels-pattern kernels-gain

kernels-%: $(VENV)/.dev
	$(BIN)/beamctl compile --objective $*

tools:
	tests/install-tools.sh

clean:
	rm -rf $(VENV) build dist out

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.hil $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/uv
	$(call install,$*)
	touch $@
