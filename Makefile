# Needs only Python 3.11 or later and make: uv goes into .tools, and builds .venv from the lock file.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo test lint docs bench records keep-records schema envs test-gpu test-slurm test-lowest install

demo: .venv/.runtime
	$(BIN)/dfthc run

test: lint docs
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# The manual as a site, in site/. A broken link fails it.
docs: .venv/.development
	$(BIN)/mkdocs build

bench: .venv/.development
	$(BIN)/python -m benchmarks.run $(BENCH)

# The tables and the report of a committed campaign, without a fit. The other one is config/recommended.yaml.
CONFIG ?= config/records.yaml
records: .venv/.runtime
	$(BIN)/dfthc run report --configfile $(CONFIG)

# After a whole run of that config in this folder.
keep-records: .venv/.runtime
	$(BIN)/python workflow/scripts/keep_records.py $(CONFIG)

schema: .venv/.runtime
	$(BIN)/python workflow/scripts/write_schema.py

envs:
	$(PYTHON) workflow/scripts/write_envs.py

# Needs only this checkout, and JAX, Optax, NumPy, SciPy, pydantic and pytest in $(PYTHON). A CPU can stand in.
test-gpu:
	PYTHONPATH=src $(PYTHON) -m pytest --capture=no -p no:cacheprovider tests/gpu

# Needs root: installs SLURM and MariaDB, and runs a campaign on a cluster of two nodes on this machine.
test-slurm: | $(UV)
	UV=$(UV) PYTHON=$(PYTHON) bash tests/slurm/run.sh

# Installs the oldest version of each dependency that pyproject.toml allows, and runs a small campaign with them.
test-lowest: | $(UV)
	UV=$(UV) PYTHON=$(PYTHON) bash tests/lowest/run.sh

install: .venv/.development

.venv/.runtime: pyproject.toml uv.lock | $(UV)
	$(UV) sync --frozen --inexact --no-dev --python $(PYTHON)
	touch $@

.venv/.development: pyproject.toml uv.lock | $(UV)
	$(UV) sync --frozen --inexact --python $(PYTHON)
	touch $@ .venv/.runtime

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet 'uv>=0.9'
