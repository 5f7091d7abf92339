PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= .venv-oldest
NEWEST ?= .venv-newest
INSTALLER ?= -m pip install
# More workers than cores, since the tests of clusters mostly wait. tests/conftest.py sets the order.
PYTEST := pytest -n 3 --dist loadfile --no-loadscope-reorder -ra

# The tests start hundreds of processes, each of which would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo tools test test-all test-newest lint docs bench faults released oldest clean

demo: $(VENV)/.has-slurm  ## Set up, run the quickstart study and write its report
	$(BIN)/sweep run quickstart --dask -o out/quickstart.zarr
	$(BIN)/sweep report out/quickstart.zarr -o out/quickstart.html

tools: $(VENV)/.has-test $(VENV)/.has-test-all $(VENV)/.has-lint $(VENV)/.has-docs  ## Only set up, for the tests and the checks

test: $(VENV)/.has-test  ## Set up and run the quick tests
	$(BIN)/$(PYTEST) -m "not slow"

test-all: test $(VENV)/.has-test-all  ## Then also clusters, browsers, recipes, the manual and long tests
	$(BIN)/$(PYTEST) -m slow

test-newest: $(VENV)/.has-test  ## The quick tests on the newest Python here, and cubes between the two
	SWEEP_OTHER_PYTHON=$(BIN)/python $(MAKE) test VENV=$(NEWEST) PYTHON="$$($(BIN)/python tests/newest.py)"

lint: $(VENV)/.has-test-all $(VENV)/.has-lint  ## Style, types and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-docs  ## Build the manual as a site, in out/site
	$(BIN)/zensical build --clean --strict
	$(BIN)/python tests/manual/built_site.py

bench: $(VENV)/.has-test-all $(VENV)/.has-bench  ## All benchmarks, or some: TOPICS="threshold memory"
	$(BIN)/python -m benchmarks $(TOPICS)

faults: $(VENV)/.has-test-all  ## The long fault tests
	$(BIN)/python -m tests.cluster.faults 100
	$(BIN)/python -m tests.cluster.ordeal

released: $(VENV)/.has-test  ## The cubes, scripts and manual of each release against this tree
	$(BIN)/python -m tests.released

oldest: $(OLDEST)/.installed  ## The tests at the lower bounds, or some: TESTS=tests/sweep
	$(OLDEST)/bin/$(PYTEST) $(TESTS)

clean:
	rm -rf $(VENV) $(OLDEST) $(NEWEST) out

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of pyproject.toml.
$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALLER) --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@

# Made anew each time, so that nothing stays from earlier bounds.
$(OLDEST)/.installed: pyproject.toml constraints.txt tests/oldest.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python tests/oldest.py > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/bounds.txt --editable '.[test-all]'
	@touch $@
