"""From a user's source to a matrix in blocks, in memory or streamed through a shuffle."""

from .build import build_matrix
from .opening import open_source
from .recipe import Recipe
from .source import Source

__all__ = ["Recipe", "Source", "build_matrix", "open_source"]
