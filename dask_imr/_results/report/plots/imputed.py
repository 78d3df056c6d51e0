"""The observed values beside the imputed ones."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .canvas import pair_of_axes, plain, pyplot
from .view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TICKS = 6
_LONGEST_TICK = 16  # longer names would squeeze the picture
_GAP = "0.8"


def draw(view: View, ax: Any) -> tuple[Axes, Axes]:
    array, values = view.imputed, view.imputed.values
    if np.isnan(values).all():
        raise ValueError(
            "There is nothing to plot: these places were never observed, so they stay empty. "
            "Choose others with at."
        )
    pair, (colours, extend) = pair_of_axes(ax), _colours(values)
    down, across = (array.get_index(dim) for dim in array.dims)
    # A matrix is read from the top, but a map has its highest coordinate there.
    origin = "lower" if view.is_map and down.is_monotonic_increasing else "upper"
    options: dict[str, Any] = {"origin": origin, "aspect": "auto", "interpolation": "nearest"}
    gaps = np.where(view.observed | np.isnan(values), np.nan, 0)
    pair[0].imshow(gaps, cmap=pyplot().matplotlib.colors.ListedColormap([_GAP]), **options)
    step = "".join(f", {plain(dim)} {_tick(label)}" for dim, label in view.steps.items())
    panels = {"Observed": np.where(view.observed, values, np.nan), "Imputed": values}
    for one, (title, panel) in zip(pair, panels.items(), strict=True):
        image = one.imshow(panel, **colours, **options)
        one.set(title=title + step, xlabel=_dim_title(view, 1))
        one.set_yticks(*_ticks(down))
        places, labels = _ticks(across)
        angle, end = (25, "right") if max(map(len, labels)) > 7 else (0, "center")
        one.set_xticks(places, labels, rotation=angle, ha=end)
    pair[0].set_ylabel(_dim_title(view, 0))
    pair[1].figure.colorbar(image, ax=list(pair), label=_quantity(view), extend=extend, pad=0.02)
    return pair


def _colours(values: np.ndarray) -> tuple[dict[str, Any], str]:
    """A scale that a few outliers cannot flatten, centred on 0 if the values lie round it."""
    lowest, low, high, highest = np.nanquantile(values, [0, 0.01, 0.99, 1])
    if low == high:
        low, high = lowest, highest
    diverges = min(-low, high) > 0.2 * max(-low, high)
    if diverges:
        low, high = min(low, -high), max(high, -low)
    extend = ("neither", "min", "max", "both")[int(lowest < low) + 2 * int(highest > high)]
    return {"vmin": low, "vmax": high, "cmap": "RdYlBu_r" if diverges else "viridis"}, extend


def _ticks(index: pd.Index) -> tuple[range, list[str]]:
    places = range(0, len(index), math.ceil(len(index) / _TICKS))
    return places, [_tick(index[place]) for place in places]


def _tick(label: object) -> str:
    if isinstance(label, str):
        return plain(label, _LONGEST_TICK)
    return f"{label:.7g}" if isinstance(label, float | np.floating) else plain(label)


def _dim_title(view: View, number: int) -> str:
    dim, size = view.imputed.dims[number], view.imputed.shape[number]
    return plain(dim) + (f" ({size:,} of {view.sizes[dim]:,})" if size < view.sizes[dim] else "")


def _quantity(view: View) -> str:
    attrs = view.imputed.attrs
    name = plain(attrs.get("long_name") or view.imputed.name or "value")
    return f"{name} ({plain(attrs['units'])})" if "units" in attrs else name
