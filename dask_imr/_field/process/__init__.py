"""The Gaussian process on one plain array, whose ordered dims come first and its members last.

A *member* is one place along the dims that have no order: a station, a variable or a scene.
Nothing here knows of labels, units or Dask.
"""
