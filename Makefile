# make run [STUDIES="all" or names] [OPTIONS="--until estimate"], make test, make lint. Each sets up .venv first.
# Paths are relative, so that the checkout's own may hold spaces.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: run test lint install pins FORCE

run: install
	@$(BIN)/python -m odebias run $(STUDIES) $(OPTIONS)

test: .venv/has-test
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(OPTIONS)

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile

install: .venv/installed

# An environment holds absolute paths, so that of a moved or copied checkout is made anew.
.venv/location: FORCE
	@if [ "$$(cat $@ 2>/dev/null)" != "$$(pwd -P)" ]; then \
	  $(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("odebias needs Python 3.11 or later: make PYTHON=python3.12")' \
	  && $(PYTHON) -m venv --clear .venv && pwd -P >$@; \
	fi

.venv/installed: .venv/location pyproject.toml constraints.txt
	@echo "Installing odebias into .venv. This takes a minute or two, once."
	@$(INSTALL) .
	@touch $@

.venv/has-%: .venv/installed
	@echo "Installing the $* tools."
	@$(INSTALL) ".[$*]"
	@touch $@

# Needs uv, which can resolve for several versions of Python at once.
pins:
	{ head -n 1 constraints.txt && uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	  --extra slurm --extra test --extra lint --no-header --no-annotate; } >constraints.new
	mv constraints.new constraints.txt
