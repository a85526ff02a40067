PYTHON ?= python3
BIN := .venv/bin
PEERS := .venv-peers/bin
BOOT_TESTS ?= $(addprefix tests/devices/test_,just_booted.py during_the_start.py attribute_settings.py surface.py) \
	tests/api/test_alarm_api.py \
	tests/devices/test_whole_site.py::test_a_device_that_has_moved_runs_until_its_new_server_starts_it

LOWEST_TESTS := $(addprefix tests/,calendars cli files formula journal notify web)

.PHONY: demo docs test test-slow test-boot test-system test-lowest test-crash test-drill drill lint bench

# exec, here and below: Ctrl-C and kill then reach the program, which stops what it started.
demo: .venv/ready
	@exec $(BIN)/alarmctl demo $(DEMO)

docs: .venv/ready
	$(BIN)/zensical build --strict --clean

# Tests start hundreds of processes, which must not each compile the code.
test: MARKED = not slow
test-slow: MARKED = slow
test test-slow: .venv/ready
	$(BIN)/python -m compileall -q pyalarm devices
	$(BIN)/pytest -q -n 4 --dist worksteal --ignore tests/system -m '$(MARKED)'

# Tango behaves otherwise while the steady clock is small.
test-boot: .venv/ready
	tests/boot/just-booted $(BIN)/pytest -q -n 2 $(BOOT_TESTS)

test-system: .venv/ready .venv-peers/ready .jive/ready node_modules/ready
	tests/system/install-debian-packages
	$(BIN)/pytest -q -n 4 --dist loadfile tests/system

test-lowest: .venv/ready
	$(BIN)/uv venv -q --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install -q --compile-bytecode --python .venv-lowest --resolution lowest-direct -e '.[all]'
	$(BIN)/uv pip install -q --python .venv-lowest httpx hypothesis jsonschema pytest pytest-timeout pytest-xdist trustme
	.venv-lowest/bin/pytest -q -n 4 --dist worksteal -m 'not slow' -W ignore $(LOWEST_TESTS)

test-crash: .venv/ready
	$(BIN)/pytest -q -s tests/devices/test_faults.py -k kill_9 --kills 200

drill: .venv/ready
	tests/system/install-debian-packages postgresql
	PYTHONPATH=tests exec $(BIN)/python -m drill $(DRILL)

test-drill: DRILL = --seed 1 --faults 80 --rounds 2 --alarms 200 --devices 8 --no-digests
test-drill: drill

lint: .venv/ready node_modules/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	node_modules/.bin/eslint pyalarm/web/static
	node_modules/.bin/prettier --check 'pyalarm/web/static/*.js'

bench: .venv/ready .venv-peers/ready
	tests/system/install-debian-packages
	PYTHONPATH=tests exec $(BIN)/python -m benchmarks $(WORKLOADS)

.venv/ready: setup.cfg pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e '.[dev]'
	touch $@

# Apart from ours, since PANIC installs its own PyAlarm command.
.venv-peers/ready: tests/system/peers.txt
	$(PYTHON) -m venv .venv-peers
	$(PEERS)/pip install -q -r $<
	touch $@

.jive/ready:
	micromamba create -q -y -p $(CURDIR)/.jive -c conda-forge --no-deps jive=7.46
	touch $@

# ESLint, Prettier and axe-core.
node_modules/ready: package.json
	command -v npm >/dev/null || tests/system/install-debian-packages npm
	npm install --silent --no-audit --no-fund --no-package-lock
	touch $@
