# Every target first sets up .venv, with the versions that constraints.txt pins.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
TOOLS := .venv/tools-ready
STUBS := .venv/typings/ready
OLDEST := build/oldest
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run test lint flash dist oldest circuit bench prove mutate clean

run: $(READY)
	$(BIN)/dw01 demo

test: $(TOOLS)
	$(BIN)/pytest -q --numprocesses auto --dist worksteal $(ARGS)

lint: $(STUBS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini
	for file in $$(find firmware -name "*.py" ! -name moved.py); do \
		$(BIN)/mpy-cross -march=armv6m -o .venv/lint.mpy $$file || exit 1; \
	done

# make flash ARGS="--part dw01az --set fet_mohm=40"
flash: $(READY)
	$(BIN)/dw01 flash $(ARGS)

# ARGS are the settings that the mip package gives a new board.
dist: $(TOOLS)
	$(BIN)/python -m build --wheel --no-isolation
	$(BIN)/dw01 build --mip dist/mip $(ARGS)

# Each library once, at its lower bound. ARGS=tests/logs runs those tests there instead.
oldest: $(OLDEST)/ready
	$(OLDEST)/bin/pytest -q --disable-warnings $(or $(ARGS),tests/device/each_library.py)

circuit: $(TOOLS)
	$(BIN)/python -m hardware $(ARGS)

bench: $(TOOLS)
	$(BIN)/python -m benchmarks $(ARGS)

prove: $(TOOLS)
	$(BIN)/pytest -q --numprocesses auto --exhaustive tests/rules/test_proofs.py tests/rules/test_noise.py

mutate: $(TOOLS)
	$(PIP) mutmut
	rm -rf build/mutate
	mkdir -p build/mutate/tests
	cp -R firmware/dw01 tests/sheets.py tests/chip.py build/mutate
	@# mutmut passes over a decorated function, and under CPython this decorator does nothing.
	grep -v '^@micropython.viper' firmware/dw01/rules.py > build/mutate/dw01/rules.py
	cp tests/conftest.py $(patsubst %,tests/rules/test_%.py,exact mean schema) build/mutate/tests
	cp tests/rules/mutmut.cfg build/mutate/setup.cfg
	cd build/mutate && ../../$(BIN)/mutmut run
	cd build/mutate && for survivor in $$(../../$(BIN)/mutmut results | cut -d: -f1); do \
		../../$(BIN)/mutmut show $$survivor; \
	done

clean:
	rm -rf .venv build dist

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed" if sys.version_info < (3, 11) else 0)'
	@echo "Installing dw01 and its libraries in .venv: about 300 MB and a minute or two, once."
	@$(PYTHON) -m venv .venv
	@$(PIP) --editable '.[micropython,pico]'
	@touch $@

$(TOOLS): $(READY)
	@echo "Adding the tools for tests and the circuit to .venv, once."
	@$(PIP) --editable '.[hardware,dev]'
	@touch $@

$(OLDEST)/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\([^,"]*\).*/\1==\2/p' $< > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/pip install --quiet --disable-pip-version-check --no-compile \
		--constraint $(OLDEST)/bounds.txt --editable '.[micropython]' hypothesis pytest
	@touch $@

# Apart from site-packages, where MicroPython's `time` and `os` would hide CPython's.
$(STUBS): $(TOOLS)
	$(PIP) --upgrade --target .venv/typings micropython-rp2-rpi-pico-stubs
	touch $@

include hardware/pcb/pcb.mk
