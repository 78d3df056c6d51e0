"""The manual says what is true: its code runs, its links lead somewhere, and it names the API."""

import inspect
import re
from pathlib import Path

import matplotlib
import pytest

import dask_imr

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "deploy" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for number, block in enumerate(code_of(page), 1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), names)
    assert "dask_imr" in names or "similarity" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [p.name for p in ROOT.glob("docs/*.md") if f"(docs/{p.name})" not in readme] == []


def test_the_reference_names_all_that_is_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [*dask_imr.__all__, *dask_imr.similarity.__all__, *dask_imr.datasets.__all__]
    names += [name for name in vars(dask_imr.Result) if not name.startswith("_")]
    for function in (dask_imr.fit, dask_imr.tune, dask_imr.ingest, dask_imr.load):
        names += inspect.signature(function).parameters
    assert [name for name in names if not re.search(rf"[`.( *]{name}[`(=,).]", text)] == []
