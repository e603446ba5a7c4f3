PYTHON ?= python3
BIN := .venv/bin
NEWEST_PYTHON ?= $(shell $(PYTHON) tests/support/newest_python.py)

.PHONY: demo docs test test-all test-lowest test-newest test-slurm lint install lock

demo: install  ## compare searchers on simulated EEG and write the report
	$(BIN)/eegtune demo

docs: install  ## write the reference from the code, and build the manual in site/
	$(BIN)/python tools/reference.py
	$(BIN)/mkdocs build --strict

# Many tests start Python, which would otherwise compile eegtune each time where it may not write bytecode.
test: install
	$(BIN)/python -m compileall -q datasets models searchers suite tests/support
	$(BIN)/pytest -n 2

test-all: test test-lowest test-newest .venv/peers .venv/latex  ## also the checks that are too long for CI
	$(BIN)/pytest -m slow

test-lowest: .venv-lowest/installed  ## the tests, on the lowest versions that pyproject.toml allows
	.venv-lowest/bin/pytest -n 2

# Installed afresh each time, since what is newest changes while pyproject.toml does not.
test-newest:  ## the tests, on the newest versions that pyproject.toml allows and the newest Python here
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/pip install --quiet --editable '.[dev,onnx]'
	.venv-newest/bin/pytest -n 2

# As root on Debian or Ubuntu. The tests get a network of their own, which holds only loopback.
# SLURM's lookups fail where 127.0.0.1 is the only address, so loopback gets a second.
test-slurm: .venv/slurm  ## the deploy files and `submit`, on a real SLURM and a real Ray job server
	unshare --net -- sh -c 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && exec $(BIN)/pytest -m slurm tests/deploy'

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python tools/reference.py --check

install: .venv/installed

# torch goes first, so that nothing else picks its version.
.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("eegtune needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.lock torch==2.13.0
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dev,onnx]'
	mkdir -p .venv/typing && ln -sfn ../.. .venv/typing/eegtune
	touch $@

# braindecode imports torchaudio, whose compiled part needs CUDA and is not used.
.venv/peers: .venv/installed
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[lsl,mlflow,peers,wandb]'
	rm -f .venv/lib/python*/site-packages/torchaudio/lib/*.so
	touch $@

# For the test that compiles a paper folder. Elsewhere than on Debian or Ubuntu, install pdflatex and pdftotext first.
.venv/latex: .venv/installed
	command -v pdflatex && command -v pdftotext || (apt-get update -qq && apt-get install -y -qq --no-install-recommends texlive-latex-recommended poppler-utils)
	touch $@

# Ray's job server is kept apart, since it changes what every Ray starts.
.venv/slurm: .venv/installed
	apt-get update -qq
	apt-get install -y -qq --no-install-recommends slurmctld slurmd slurm-client munge iproute2
	$(BIN)/pip install --quiet --constraint requirements.lock --prefix .venv/job-server 'ray[default]'
	touch $@

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tests/support/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt torch
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt --editable '.[dev,onnx]'
	touch $@

lock:  ## after changing the dependencies
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet torch==2.13.0
	$(BIN)/pip install --quiet --editable '.[dev,onnx]'
	$(BIN)/pip freeze --exclude-editable | sed 's/+cpu$$//' > requirements.lock
