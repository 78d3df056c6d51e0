# Each target makes an environment of its own, and needs only Python 3.11 or later with pip.
PYTHON ?= python3

.PHONY: demo test lint docs outputs lowest accuracy bench clean

demo: .venv-demo/ready
	.venv-demo/bin/python examples/demo.py

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

test: lint
	.venv-dev/bin/python -m pytest -n 2 --dist loadfile

docs: .venv-docs/ready
	rm -rf build/site docs/generated
	.venv-docs/bin/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . build/site

# Renews what the code in the docs prints and draws.
outputs: .venv-dev/ready
	.venv-dev/bin/python docs/site/refresh.py
	.venv-dev/bin/python examples/sea_surface.py --output docs/images/sea_surface.png

# The main job with the oldest release of each dependency that pyproject.toml allows. Those have
# wheels for Python 3.11 and 3.12.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct \
		--only-binary :all: --editable ".[excel,netcdf,plot,s3,sklearn]"
	NUMBA_CACHE_DIR="$(CURDIR)/.venv-lowest/numba" .venv-lowest/bin/python .ci/main_job.py

# The errors and intervals on real gaps, beside the peers. DASK_IMR_DATA names the data's folder.
accuracy: .venv-dev/ready
	.venv-dev/bin/python -m benchmarks.accuracy

# Spark also needs Java 17, and cmfrec a C compiler.
bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks

clean:
	rm -rf .venv-demo .venv-dev .venv-docs .venv-lowest .venv-bench build dist output docs/generated

# Of pyBKTR we need only the BIXI files, and not PyTorch, on which it depends.
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable ".$(if $(filter demo,$*),,[$*])"
	.venv-$*/bin/python -m pip install --quiet --no-deps pyBKTR
	touch $@
