# Each target makes an environment of its own, and needs only Python 3.11 or later with pip.
PYTHON ?= python3

.PHONY: demo test lint bench clean

demo: .venv-demo/ready
	.venv-demo/bin/python examples/demo.py

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

test: lint
	.venv-dev/bin/python -m pytest -n 2 --dist loadfile

# Spark also needs Java 17, and cmfrec a C compiler.
bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks

clean:
	rm -rf .venv-demo .venv-dev .venv-bench build dist output

# Of pyBKTR we need only the BIXI files, and not PyTorch, on which it depends.
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable ".$(if $(filter demo,$*),,[$*])"
	.venv-$*/bin/python -m pip install --quiet --no-deps pyBKTR
	touch $@
