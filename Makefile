PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := runtime ext hil configs
# The strict editable install links file by file, so it is redone when the list of files changes.
FILES := $(shell find $(FOLDERS) -type f ! -name '*.pyc' ! -name '*.so' | sort | cksum | cut -d' ' -f1)
INSTALLED := build/installed-$(notdir $(VENV))-$(FILES)
CYTHON := $(shell find ext hil -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
EXTRAS := $(addprefix $(VENV)/has-,formats lmi scope test)

.PHONY: demo test lint bench soak wheel test-windows test-builds install clean

demo: install
	@$(BIN)/deltaflux demo

# Three workers keep two cores busy, since many tests wait for a link in real time.
test: install $(EXTRAS)
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal

lint: install $(EXTRAS) $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@echo cython-lint; PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy -p deltaflux

# ONLY names the parts to run, as in: make bench ONLY="kernel sweep"
bench: install $(VENV)/has-bench $(VENV)/has-scope
	$(BIN)/python -m benchmarks $(ONLY)

# ONLY as for bench. FUZZERS picks among those of the part fuzz, which needs Clang: make soak ONLY=fuzz FUZZERS=text
soak: install $(VENV)/has-formats $(VENV)/has-soak
	$(BIN)/python -m benchmarks.soak $(ONLY)

# From the source archive, so that a file missing from that shows.
wheel: $(VENV)/has-wheel
	@rm -rf build/wheel dist/*.whl
	$(call stage,Building the wheel,$(BIN)/python -m build --outdir build/wheel \
	  && PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir dist build/wheel/*.whl)
	@ls dist/*.whl

# These two install what they need, on Debian. ONLY goes to pytest, as in: make test-windows ONLY=tests/hil
test-windows: install $(VENV)/has-test
	$(BIN)/python -m platforms.wine $(ONLY)

test-builds: install $(VENV)/has-test
	$(BIN)/python -m pytest platforms/test_builds.py $(ONLY)

install: $(INSTALLED)

# Runs a stage with one line of its own. Its output is shown only if it fails.
stage = @echo "$(1)"; mkdir -p build; { $(2); } > build/stage.log 2>&1 || { cat build/stage.log; exit 1; }
PIP := $(BIN)/python -m pip install --disable-pip-version-check
requirements = $(BIN)/python -c "import tomllib; \
  print(*tomllib.load(open('pyproject.toml', 'rb'))['project']$(1), sep='\n')" > $@.txt && $(PIP) -r $@.txt

$(VENV)/ready:
	$(call stage,Making a Python environment in $(VENV),$(PYTHON) -m venv $(VENV) && $(PIP) --upgrade pip "setuptools>=77" "Cython>=3.1")
	@touch $@

$(VENV)/has-libraries: pyproject.toml | $(VENV)/ready
	$(call stage,Installing the libraries,$(call requirements,['dependencies']))
	@touch $@

$(VENV)/has-%: pyproject.toml | $(VENV)/ready
	$(call stage,Installing the extra '$*',$(call requirements,['optional-dependencies']['$*']))
	@touch $@

# setup.py compiles only the modules whose sources have changed.
$(INSTALLED): $(VENV)/has-libraries setup.py $(CYTHON) $(wildcard ext/*/*.h ext/*/*.c)
	$(call stage,Building deltaflux (under a minute the first time),$(PIP) --no-deps --no-build-isolation --config-settings editable_mode=strict -e .)
	@rm -f build/installed-*
	@touch $@

clean:
	rm -rf build dist $(VENV) *.egg-info
