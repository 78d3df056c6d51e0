"""The API reference is made from the docstrings, so they must be whole and their examples true."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dask_imr
from dask_imr.sklearn import IMRImputer

PUBLIC = {
    name: item
    for module in (dask_imr, dask_imr.similarity, dask_imr.datasets)
    for name in module.__all__
    if not inspect.ismodule(item := getattr(module, name))
} | {"IMRImputer": IMRImputer}
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]


def test_the_reference_lists_all_that_is_public():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
    assert set(re.findall(r"^   (\w+)$", page, re.MULTILINE)) == set(PUBLIC)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described(name):
    lines = inspect.getdoc(PUBLIC[name]).splitlines()
    described = {word.lstrip("*") for line in lines for word in line.split(" : ")[0].split(", ")}
    assert set(inspect.signature(PUBLIC[name]).parameters) <= described


@pytest.mark.parametrize("name", [*FUNCTIONS, "Field", "IMRImputer", "LatLon", "Result"])
@pytest.mark.filterwarnings("error::dask_imr.ConvergenceWarning")
def test_there_is_an_example_and_it_is_true(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "pd": pd, "dask_imr": dask_imr}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert attempted > failed == 0
