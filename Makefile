PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := runtime ext hil configs
# The strict editable install links file by file, so it is redone when the list of files changes.
FILES := $(shell find $(FOLDERS) -type f ! -name '*.pyc' ! -name '*.so' | sort | cksum | cut -d' ' -f1)
INSTALLED := build/installed-$(notdir $(VENV))-$(FILES)
EXTRAS := $(addprefix $(VENV)/has-,formats lmi scope test)

.PHONY: demo test lint bench soak install clean

demo: install
	$(BIN)/deltaflux demo

test: install $(EXTRAS)
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: install $(EXTRAS) $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint ext/*.pyx ext/*.pxd
	$(BIN)/mypy -p deltaflux

# ONLY names the parts to run, as in: make bench ONLY="kernel sweep"
bench: install $(VENV)/has-bench $(VENV)/has-scope
	$(BIN)/python -m benchmarks $(ONLY)

soak: install
	$(BIN)/python -m benchmarks.soak $(ONLY)

install: $(INSTALLED)

$(VENV)/ready:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade pip "setuptools>=77" "Cython>=3.1"
	touch $@

$(INSTALLED): $(VENV)/ready pyproject.toml setup.py $(wildcard ext/*.pyx ext/*.pxd ext/*.h ext/*.c)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-build-isolation --config-settings editable_mode=strict -e .
	rm -f build/installed-*
	touch $@

# One extra's packages, without compiling the project again.
$(VENV)/has-%: pyproject.toml | $(VENV)/ready
	$(BIN)/python -c "import tomllib; \
	  print(*tomllib.load(open('$<', 'rb'))['project']['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/python -m pip install --quiet -r $@.txt
	touch $@

clean:
	rm -rf build dist $(VENV) *.egg-info
