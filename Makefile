# Each target makes the virtual environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3

.PHONY: demo test lint bench bench-quick

demo: .venv-demo/ready
	@.venv-demo/bin/persist-reduce demo

test: .venv-dev/ready
	.venv-dev/bin/python -m pytest -q -n auto --maxprocesses 4

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy --strict

bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks

bench-quick: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks --quick

extras-dev = [dev]
extras-bench = [bench]

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-$*
	.venv-$*/bin/python -m pip install --quiet --disable-pip-version-check -e '.$(extras-$*)'
	@touch $@
