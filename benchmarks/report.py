"""Put the figures into the docs: ``python -m benchmarks.report``.

A page marks a place with ``<!-- name -->`` and ``<!-- end -->``, and the function of that name in
`tables` fills it. A place whose measurements have not been run keeps what it has.
"""

import re

import matplotlib.pyplot as plt
import numpy as np

from . import tables
from .harness import ROOT, MissingDataError, figures

_PLACE = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_COLOURS = {"dask_imr": "#0072b2", "cmfrec, Cholesky": "#d55e00", "cmfrec, CG": "#e69f00"}


def _filled(place: re.Match[str]) -> str:
    try:
        return f"{place[1]}{getattr(tables, place[2])()}\n{place[3]}"
    except MissingDataError as error:
        print(f"Keeping {place[2]}: {error}")
        return place[0]


def draw_races() -> None:
    races = {title: figures(name) for name, title in tables.RACES.items() if name != "bixi"}
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for panel, (title, race) in zip(panels.flat, races.items(), strict=True):
        for tool, curve in race["curves"].items():
            _, seconds, objective = np.transpose(curve)
            gap = np.maximum(objective / race["best"] - 1, 1e-6)
            panel.semilogy(seconds, gap, "o-", ms=3, color=_COLOURS[tool], label=tool)
        panel.axhline(race["target"] / race["best"] - 1, color="grey", ls=":", label="target")
        panel.set(title=title, xlim=0, xlabel="seconds", ylabel="objective / best - 1")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(ROOT / "docs" / "images" / "objective.png", dpi=100)


def main() -> None:
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))):
        page.write_text(_PLACE.sub(_filled, page.read_text("utf-8")), "utf-8")
    try:
        draw_races()
    except MissingDataError as error:
        print(f"Keeping the plot: {error}")


if __name__ == "__main__":
    main()
