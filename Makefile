# make q1|q2|q3|atlas [DATA=path] [OUT=folder] [JOBS=n] [ARGS='--limit 10']
# make bench [DATA=folder] [OUT=folder]
# make test [ARGS='-k name']

PYTHON ?= python3
VENV ?= .venv
# Set CONSTRAINTS= to take the newest releases instead.
CONSTRAINTS ?= tested-versions.txt

# Paths reach the command as typed: neither make nor the shell may expand them.
unexport DATA OUT JOBS
given = $(filter-out undefined,$(origin $(1)))
quoted = '$(subst ','\'',$(or $(value $(1)),$(error $(1) is empty. Give it a value or leave it out)))'
option = $(if $(call given,$(2)),--$(1)=$(call quoted,$(2)))
install = $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check $(addprefix -c ,$(CONSTRAINTS))

.PHONY: help install q1 q2 q3 atlas bench test lint

help:
	@sed -n '1,3s/^# //p' Makefile

install: $(VENV)/.installed

q1 q2 q3 atlas: $(VENV)/.installed
	@$(VENV)/bin/elastix-pipeline run $@ $(call option,data,DATA) $(call option,out,OUT) $(call option,jobs,JOBS) $(ARGS)

bench: $(VENV)/.installed-bench
	@$(VENV)/bin/python -m benchmarks.compare $(call option,data,DATA) $(call option,out,OUT) $(ARGS)

test: $(VENV)/.installed-dev
	$(VENV)/bin/python -m pytest $(ARGS)

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

$(VENV)/.installed: pyproject.toml $(CONSTRAINTS)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed. Name one: make PYTHON=python3.12 ...")'
	@echo "Installing into $(VENV), which takes a minute or two."
	@test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	@$(install) -e .
	@touch $@

$(VENV)/.installed-dev $(VENV)/.installed-bench: $(VENV)/.installed-%: $(VENV)/.installed
	@echo "Installing the '$*' extra."
	@$(install) -e '.[$*]'
	@touch $@
