import runpy
from importlib.util import find_spec
from pathlib import Path

import matplotlib.pyplot as plt
import pytest


@pytest.mark.skipif(find_spec("eofs") is None, reason="The data come with the package eofs.")
def test_the_example_beats_its_baselines_and_draws(tmp_path, capsys):
    plt.switch_backend("agg")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "sea_surface.py"))
    example["main"](["--small", "--output", str(tmp_path / "figure.png")])
    ours, *others = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[1:])
    assert ours < 0.85 * min(others)
    assert 0 < (tmp_path / "figure.png").stat().st_size < 150_000
