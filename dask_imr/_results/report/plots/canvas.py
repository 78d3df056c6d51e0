"""Axes to draw on, and text that is safe to put on them."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING, Any

from ...._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pyplot() -> ModuleType:
    return require("matplotlib.pyplot", "plot")


def axes(ax: Any, height: float = 4) -> Axes:
    if ax is None:
        ax = pyplot().subplots(figsize=(6.8, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    if not isinstance(ax, pyplot().Axes):
        raise TypeError(f"ax must be one matplotlib Axes, or None for a new figure, got {ax!r}.")
    return ax


def pair_of_axes(ax: Any) -> tuple[Axes, Axes]:
    if ax is None:
        options = {"sharex": True, "sharey": True, "layout": "constrained"}
        ax = pyplot().subplots(1, 2, figsize=(11, 4.2), **options)[1]
    pair = tuple(ax) if hasattr(ax, "__iter__") else ()
    if len(pair) != 2 or not all(isinstance(one, pyplot().Axes) for one in pair):
        raise TypeError(
            f"ax must be a pair of matplotlib Axes, as plt.subplots(1, 2) makes, got {ax!r}."
        )
    return pair[0], pair[1]


def plain(label: object, longest: int = 40) -> str:
    """A user's label, short enough to fit, and with no "$" that would start mathematics."""
    text = str(label).removesuffix(" 00:00:00")
    text = text if len(text) <= longest else f"{text[: longest - 3]}..."
    return text.replace("$", r"\$") if pyplot().rcParams["text.parse_math"] else text
