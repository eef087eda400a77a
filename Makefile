PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The stubs fix the lowest grpcio and protobuf that work, so an old compiler writes them.
PROTOC_VENV := .venv-protoc
PROTOC_PACKAGES := grpcio-tools==1.66.2 protobuf==5.27.2 mypy-protobuf==3.6.0 setuptools
FLOOR_VENV := .venv-floor
FLOOR_TESTS := tests/session tests/dynopt_server/test_protocol.py tests/cli/test_run.py
XOPT_VENV := .venv-xopt
XOPT_TESTS := tests/dynopt_client/test_xopt.py
# Xopt brings PyTorch, whose build on PyPI takes several GB. Set this to a CPU build to spare that.
TORCH ?= torch==2.13.0
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/pytest -n auto --dist worksteal --ignore=$(XOPT_TESTS)

.PHONY: demo demo-opcua docs test test-slow test-long test-xopt test-floor lint generate check-generated

demo: $(VENV)/.solar-plot
	$(BIN)/python -m examples.solar.demo

# make demo-opcua OPTIONS=--keep-running
demo-opcua: $(VENV)/.opcua-dashboard
	$(BIN)/python examples/opcua/demo.py $(OPTIONS)

docs: $(VENV)/.docs
	$(BIN)/zensical build --clean --strict

test: $(VENV)/.test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.test test-xopt
	$(PYTEST) -m slow

test-long: $(VENV)/.test
	$(ONE_THREAD) $(BIN)/python -m tests.session.mixed_calls 200000

test-xopt: $(XOPT_VENV)/.installed
	$(ONE_THREAD) $(XOPT_VENV)/bin/pytest -q $(XOPT_TESTS)

# The library, server and client with no extras, on the oldest releases that pyproject.toml allows.
test-floor: $(FLOOR_VENV)/.installed
	$(FLOOR_VENV)/bin/pytest -q -m "not slow" $(FLOOR_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/buf lint proto
	$(BIN)/buf format --diff --exit-code proto
	$(BIN)/hadolint Dockerfile

generate: $(PROTOC_VENV)/.installed
	$(call protoc,.)

check-generated: $(PROTOC_VENV)/.installed
	rm -rf build/generated && mkdir -p build/generated
	$(call protoc,build/generated)
	diff -r -x __init__.py -x __pycache__ build/generated/dynopt/v1 dynopt/v1

protoc = PATH="$(abspath $(PROTOC_VENV))/bin:$$PATH" python -m grpc_tools.protoc -I proto \
	--python_out=$(1) --grpc_python_out=$(1) --mypy_out=quiet:$(1) --mypy_grpc_out=quiet:$(1) \
	proto/dynopt/v1/dynopt.proto

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dynopt needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# A mark for each set of extras that is installed: .solar-plot stands for [solar,plot].
$(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$$(echo $* | tr - ,)]"
	@touch $@

$(PROTOC_VENV)/.installed: Makefile
	$(PYTHON) -m venv $(PROTOC_VENV)
	$(PROTOC_VENV)/bin/pip install --quiet $(PROTOC_PACKAGES)
	@touch $@

$(XOPT_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(XOPT_VENV)
	$(XOPT_VENV)/bin/pip install --quiet $(TORCH)
	$(XOPT_VENV)/bin/pip install --quiet --editable ".[xopt]" pytest hypothesis
	@touch $@

$(FLOOR_VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(FLOOR_VENV)
	sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml > $(FLOOR_VENV)/oldest.txt
	$(FLOOR_VENV)/bin/pip install --quiet -r $(FLOOR_VENV)/oldest.txt --editable . pytest hypothesis
	@touch $@
