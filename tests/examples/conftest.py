import importlib
import importlib.util
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def example(monkeypatch):
    """Imports an example as running it does: with its own folder on the path."""
    monkeypatch.syspath_prepend(ROOT / "examples")
    return importlib.import_module


@pytest.fixture
def bixi_folder():
    """The arguments that lead an example to the BIXI files."""
    if importlib.util.find_spec("pyBKTR"):
        return []
    if (folder := ROOT.parent / "shared" / "data" / "bixi").is_dir():
        return [str(folder)]
    return pytest.skip("The BIXI files are not in ../shared, and pyBKTR is not installed.")


@pytest.fixture
def read_table():
    """Reads the Markdown table of a file, as text."""

    def read(path):
        lines = [line for line in path.read_text("utf-8").splitlines() if line.startswith("|")]
        header, _, *body = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
        return pd.DataFrame(body, columns=header)

    return read
