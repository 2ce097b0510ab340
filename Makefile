PYTHON ?= python3
BIN := .venv/bin

# The study's data, which ofs may not distribute. docs/paper.md says where to get them.
DATA ?= ../shared/data
LIBRARY ?= $(DATA)/sron/FilterLibrary
ATMOSPHERE ?= $(DATA)/reference/atmosphere.csv
LINES ?= $(patsubst %,$(DATA)/hitran/%.par,CH4 13CH4 H2O CO2 N2O CO)
PROFILE ?= $(DATA)/sron/Retrieval_Model_data/atmosphere_standard.dat
JOBS ?= 2

.PHONY: run test smoke paper bench atmosphere

run: .venv/installed
	$(BIN)/ofs optimize --algo umda-u-pls-dist --metric d1

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n $(JOBS)

smoke: .venv/installed
	$(BIN)/ofs run configs/smoke.yaml --jobs $(JOBS)

paper: .venv/installed
	$(BIN)/ofs run configs/paper.yaml --jobs $(JOBS) --library "$(LIBRARY)" $(if $(ATMOSPHERE),--atmosphere "$(ATMOSPHERE)")

bench: .venv/installed
	$(BIN)/python -m benchmarks --library "$(LIBRARY)" --atmosphere "$(ATMOSPHERE)" $(PARTS)

atmosphere: .venv/installed-dev
	$(BIN)/ofs build-atmosphere $(LINES) --profile "$(PROFILE)" --out ofs/data/builtin_atmosphere.npz --overwrite

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
