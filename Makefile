PYTHON ?= python3
BIN := .venv/bin

# The study's data, which ofs may not distribute. docs/paper.md says where to get them.
DATA ?= ../shared/data
LIBRARY ?= $(DATA)/sron/FilterLibrary
ATMOSPHERE ?= $(DATA)/reference/atmosphere.csv
RESOLVED ?= $(DATA)/reference/atmosphere-resolved.csv
LINES ?= $(patsubst %,$(DATA)/hitran/%.par,CH4 13CH4 H2O CO2 N2O CO)
WIDE_LINES ?= $(patsubst %,$(DATA)/hitran/%.par,wide/CH4 wide/H2O wide/CO2 13CH4 N2O CO)
PROFILE ?= $(DATA)/sron/Retrieval_Model_data/atmosphere_standard.dat
JOBS ?= 2

LOWEST := .venv/lowest
LOWEST_TESTS ?= tests/cli tests/formats tests/data tests/store tests/compiled/test_jit.py tests/experiment/test_dask.py

# The readers, the filters and the physics, and the commands in brief.
QUICK_TESTS := tests/formats tests/data tests/filters tests/optics/test_films.py tests/simulator/test_terms.py \
	tests/simulator/test_flight.py tests/optimizers/test_operators.py tests/problem/test_config.py \
	tests/store/test_older_formats.py tests/cli/test_cli.py tests/test_project.py::test_imports_point_one_way \
	tests/test_project.py::test_links_in_the_docs_lead_somewhere

# The tests start hundreds of processes, each of which would otherwise compile the same bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test quick ruff mypy pytest test-slabs smoke lowest paper bench atmosphere slabs

run: .venv/installed
	$(BIN)/ofs optimize --algo umda-u-pls-dist --metric d1

test: ruff
	$(MAKE) --no-print-directory --jobs 2 mypy pytest

quick: ruff
	$(BIN)/pytest -q -n $(JOBS) --dist worksteal $(QUICK_TESTS)

ruff: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

mypy: .venv/installed-dev
	$(BIN)/mypy

pytest: .venv/installed-dev
	$(BIN)/pytest -q -n $(JOBS) --dist worksteal

# The checks of the slab solver that take minutes, among them those against fmmax.
test-slabs: .venv/installed-dev .venv/installed-bench
	$(BIN)/pytest -q -n $(JOBS) -m slow

smoke: .venv/installed
	$(BIN)/ofs run configs/smoke.yaml --jobs $(JOBS)

# Installs the lowest version that pyproject.toml allows of each dependency, apart from .venv's, and tries them.
lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --python $(LOWEST) --resolution lowest-direct --editable ".[dask,g173]"
	$(BIN)/uv pip install --quiet --python $(LOWEST) hitran-api hypothesis pytest
	$(LOWEST)/bin/ofs run configs/smoke.yaml --jobs $(JOBS) --out $(LOWEST)/smoke
	$(LOWEST)/bin/pytest -q $(LOWEST_TESTS)

paper: .venv/installed
	$(BIN)/ofs run configs/paper.yaml --jobs $(JOBS) --library "$(LIBRARY)" $(if $(ATMOSPHERE),--atmosphere "$(ATMOSPHERE)")

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks --library "$(LIBRARY)" --atmosphere "$(ATMOSPHERE)" --resolved-atmosphere "$(RESOLVED)" $(PARTS)

atmosphere: .venv/installed-dev
	$(BIN)/ofs build-atmosphere $(LINES) --profile "$(PROFILE)" --out ofs/data/builtin_atmosphere.npz --overwrite
	$(BIN)/ofs build-atmosphere $(WIDE_LINES) --profile "$(PROFILE)" --window 1590 1680 \
		--out ofs/data/builtin_atmosphere_wide.npz --overwrite

# Solves the built-in slabs, in minutes. After a change of the solver, remove runs/builtin-slabs first.
slabs: .venv/installed
	$(BIN)/ofs build-library configs/slabs.yaml --out runs/builtin-slabs --jobs $(JOBS)
	cp configs/slabs.yaml ofs/filters/builtin/
	$(BIN)/python -c 'from ofs.data.computed import *; store_builtin_slabs(Path("runs/builtin-slabs"))'

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# With the extra of that name. Most of its modules are never imported, so compiling them all would be wasted.
.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@ .venv/installed
