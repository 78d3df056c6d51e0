"""One declaration of a keyword gives its flag, its check and its part in a checkpoint."""

import inspect
import subprocess
import sys

import numpy as np
import pytest

import dask_imr
from dask_imr._api import keywords
from dask_imr._api.keywords import DECLARED, NO_PART
from dask_imr._cli import main

Y = np.random.default_rng(0).normal(size=(8, 6))
X, Z = Y[:, :2] ** 2, Y[:2].T ** 2
CALL = {"rank": 1, "lambda_m": 1.0, "lambda_beta": 0.1, "lambda_gamma": 0.1, "tol": 0.1}
CALL |= {"lambda_intercept": 1.0, "row_covariates": X, "col_covariates": Z}


def test_the_signature_the_docstring_and_the_flags_are_those_declared():
    _, *parameters = inspect.signature(dask_imr.fit).parameters.values()
    assert {p.name: p.default for p in parameters} == {n: f.default for n, f in DECLARED.items()}
    headings = [line.partition(" : ")[0] for line in inspect.getdoc(dask_imr.fit).splitlines()]
    assert DECLARED.keys() <= {name for heading in headings for name in heading.split(", ")}
    flags = {param.name for param in main.commands["fit"].params}
    assert DECLARED.keys() - flags == {"cache", "client"}


def test_only_what_leaves_the_optimum_alone_is_no_part_of_a_checkpoint():
    free = {name for name, field in DECLARED.items() if field.metadata["identity"] == NO_PART}
    assert free == {
        *("tol", "max_iter", "warm_start", "checkpoint", "cache", "block_size", "temp_dir"),
        *("client", "storage_options", "progress"),
    }


def test_a_changed_keyword_stops_a_checkpoint(tmp_path):
    dask_imr.fit(Y, **CALL, checkpoint=tmp_path)
    changes = {name: 2 for name in DECLARED if name.startswith(("lambda", "rank", "seed"))}
    changes |= {n: not f.default for n, f in DECLARED.items() if isinstance(f.default, bool)}
    changes |= {"row_covariates": X + 1, "col_covariates": Z + 1, "solver": "exact"}
    changes |= {"dtype": "float32", "row_similarity": dask_imr.similarity.from_precision(np.eye(8))}
    for name, value in changes.items():
        with pytest.raises(ValueError, match="These differ"):
            dask_imr.fit(Y, **CALL | {name: value}, checkpoint=tmp_path)


def test_a_keyword_is_part_of_a_checkpoint_unless_it_is_declared_not_to_be(tmp_path, monkeypatch):
    dask_imr.fit(Y, **CALL, checkpoint=tmp_path)
    monkeypatch.setitem(DECLARED, "block_size", keywords.keyword(None, None))
    dask_imr.fit(Y, **CALL, checkpoint=tmp_path)  # as it was written before the keyword came
    with pytest.raises(ValueError, match="These differ: block_size"):
        dask_imr.fit(Y, **CALL, checkpoint=tmp_path, block_size=20)


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_imports_nothing_slow(command, tmp_path):
    script = tmp_path / "dask-imr"  # as pip installs it
    script.write_text("from dask_imr._cli import main\nmain()\n")
    start = [script] if command == "fit" else ["-m", "dask_imr"]
    line = [sys.executable, "-X", "importtime", *start, *command.split(), "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"dask", "xarray", "pandas", "numba", "numpy"}
    assert done.stdout.startswith("Usage:")
