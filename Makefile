PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# Packages install without bytecode. If none may be saved, each process starts three times as slowly.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest lint bench

demo: $(VENV)/.has-plot
	@mkdir -p demo
	$(BIN)/binmap region sample_data/solar.toml --area 10ha --top 3 \
		-o demo/parks.gpkg --preview demo/parks.html --overwrite

# numba's cache misses edits to a callee, so each state of the kernels gets a cache of its own.
KERNELS = $(VENV)/kernels-$(firstword $(shell cat $$(grep -rl --include="*.py" "^@kernel" binmap_geo | sort) | cksum))

test: $(VENV)/.has-test
	NUMBA_CACHE_DIR=$(abspath $(KERNELS))$(NUMBA_BOUNDSCHECK) \
		$(BIN)/python -m pytest -n 2 --dist loadfile $(TESTS)

# The oldest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv $(VENV)/lowest
	grep -oE '[A-Za-z-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | grep -v hatchling | sort -r | sort -ut'>' -k1,1 | sed 's/>=/==/' \
		| $(VENV)/lowest/bin/pip install --quiet -r /dev/stdin --editable ".[test]"
	$(MAKE) test VENV=$(VENV)/lowest

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy tests/api/typed_calls.py
	$(BIN)/lint-imports

# AVX2 whatever the machine has, as most laptops have no more. CPU=generic gives 128-bit vectors.
CPU ?= haswell

bench: $(VENV)/.has-test
	$(BIN)/python -m pip install --quiet -r benchmarks/requirements.txt
	sh benchmarks/install_cgal.sh
	NUMBA_CPU_NAME=$(CPU) NUMBA_CPU_FEATURES= $(BIN)/python benchmarks/run.py $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	@touch $@
