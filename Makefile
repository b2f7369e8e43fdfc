PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: all install install-extras quick check test test-all lint bench docs lock

all: $(INSTALLED)
	"$(BIN)/snakemake"

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements/base.lock
	"$(PYTHON)" -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --no-deps -r requirements/base.lock
	"$(BIN)/python" -m pip install --quiet --no-deps --no-build-isolation --editable .
	"$(BIN)/python" -m compileall -q src
	"$(BIN)/probitbench" compile
	touch "$@"

install-extras: $(INSTALLED)
	"$(BIN)/python" -m pip install --quiet --no-deps -r requirements/extras.lock

quick: $(INSTALLED)
	"$(BIN)/snakemake" --configfile configs/quick.yaml --directory build/quick
	@echo "Open build/quick/results/report.html"

check: $(INSTALLED)
	"$(BIN)/probitbench" check

bench: $(INSTALLED)
	"$(BIN)/python" bench/page.py build/speed.md

docs: $(INSTALLED)
	"$(BIN)/mkdocs" build --strict
	@echo "Open build/site/index.html"

test: $(INSTALLED)
	"$(BIN)/python" -m pytest -q -n 2 --dist worksteal -m "not slow"

test-all: test install-extras
	"$(BIN)/python" -m pytest -q -n 2 --dist worksteal -m slow

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

# Needs uv. The base is a subset of the extras' lock, so installing the extras changes no version.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-annotate --no-header pyproject.toml
lock:
	$(COMPILE) --all-extras -o requirements/extras.lock
	$(COMPILE) --extra dev --extra docs -c requirements/extras.lock -o requirements/base.lock
