# Each target first installs what is missing. Flags go in ARGS: make run ARGS="--epochs 1"
BIN := .venv/bin
# One more than two cores can run, since many tests wait for a process or a deadline.
SIDE_BY_SIDE := --numprocesses 3 --dist worksteal
CONDA ?= $(firstword $(foreach tool,micromamba mamba conda,$(shell command -v $(tool))) conda)
CONDA_ENV ?= $(CURDIR)/.conda

.PHONY: run test test-fast test-realtime test-conda bytecode lint setup developer-setup reference benchmark

run:
	@scripts/setup.sh run
	$(BIN)/python fl_bridge/run.py --backend sim $(ARGS)

test: lint bytecode
	$(BIN)/pytest $(SIDE_BY_SIDE) $(ARGS)

test-fast: bytecode
	$(BIN)/pytest $(SIDE_BY_SIDE) -m "not slow" $(ARGS)

# One at a time, and not in CI: on a busy machine bursts are really late.
test-realtime: bytecode
	$(BIN)/pytest -m realtime --capture=no $(ARGS)

# Under PYTHONDONTWRITEBYTECODE, each of the tests' hundreds of processes would compile anew.
bytecode: developer-setup
	@$(BIN)/python -m compileall -q fl_bridge hardware ota_blocks

# The tests' data set and tools still come from apt.
test-conda: $(CONDA_ENV)/ota-fl-installed
	@scripts/setup.sh developer --apt-only
	$(CONDA) run -p $(CONDA_ENV) pytest $(SIDE_BY_SIDE) $(ARGS)

$(CONDA_ENV)/ota-fl-installed: environment.yml pyproject.toml
	test -d $(CONDA_ENV) || $(CONDA) env create --yes -p $(CONDA_ENV) -f environment.yml
	$(CONDA) run -p $(CONDA_ENV) pip install --quiet --editable '.[dev]'
	touch $@

lint: developer-setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python scripts/reference --check

# Beyond what a run needs: GRC's windows, the radios' drivers and Flower.
setup:
	@scripts/setup.sh user

developer-setup:
	@scripts/setup.sh developer

reference: developer-setup
	$(BIN)/python scripts/reference

benchmark: developer-setup
	$(BIN)/python benchmarks/run.py $(ARGS)
