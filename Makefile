# Every target sets up .venv first, with the versions of constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
# Two test processes fill both cores, so threads in NumPy would only get in their way.
PYTEST_ON_TWO_CORES := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

.PHONY: run test test-quick lint wheel test-browser test-slurm test-launchers test-readers test-simulators test-slow test-cpus test-windows test-arm test-lowest bench clean

run: .venv/.run
	$(BIN)/seirsweep run cocoa --report

# Where Python saves no bytecode itself, each of the tests' many processes would compile the source.
test: .venv/.test
	$(BIN)/python -m compileall -q seirsweep kernels
	$(BIN)/python tests/compile_kernels.py
	$(PYTEST_ON_TWO_CORES)

test-quick: .venv/.test
	$(PYTEST_ON_TWO_CORES) --exitfirst $(or $(ONLY),--ignore tests/kernels --ignore tests/models --ignore tests/kit --ignore tests/studies)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --follow-imports skip --cache-dir /dev/null seirsweep/common/system/windows.py
	$(BIN)/lint-imports --no-logo

wheel: .venv/.lint
	bash .ci/check-wheel

test-browser: .venv/.browser
	bash .ci/apt-install chromedriver chromium chromium-driver
	$(BIN)/python -m pytest -m browser

test-slurm: .venv/.test
	bash .ci/slurm $(BIN)/python -m pytest -m slurm

test-launchers: .venv/.test
	bash .ci/apt-install mpirun.openmpi openmpi-bin
	bash .ci/apt-install mpirun.mpich mpich
	bash .ci/grid-engine $(BIN)/python -m pytest -m launchers

test-readers: .venv/.test
	bash .ci/apt-install ncdump netcdf-bin
	bash .ci/apt-install cc gcc libc6-dev
	Rscript -e 'library(ncdf4)' 2>/dev/null || bash .ci/apt-install r-cran-ncdf4 r-base-core r-cran-ncdf4
	$(BIN)/python -m pytest -m readers

test-simulators: .venv/.simulators
	$(BIN)/python -m pytest -m simulators

test-slow: .venv/.test
	ALL_EXAMPLES=1 $(PYTEST_ON_TWO_CORES) -m "slow or many_examples"

test-cpus: .venv/.test
	bash .ci/cpus

test-windows: | $(BIN)/python
	bash .ci/windows

test-arm: | $(BIN)/python
	bash .ci/arm

test-lowest: | $(BIN)/python
	bash .ci/lowest

bench: .venv/.peers
	for name in model_files against_covasim throughput scaling release startup cluster city viral_load response own_models calibration conditioned particle_filter coverage; do $(BIN)/python -m benchmarks.$$name || exit; done

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

EXTRAS_test := [test]
EXTRAS_peers := [peers]
EXTRAS_lint := [test,lint]
EXTRAS_simulators := [test,simulators]
EXTRAS_browser := [test,browser]

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".$(EXTRAS_$*)"
	touch $@
