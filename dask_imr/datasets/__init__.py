"""Simulated matrices whose truth is known."""

from ._low_rank import LowRankFiles, write_low_rank
from ._simulate import Simulation, simulate

__all__ = ["LowRankFiles", "Simulation", "simulate", "write_low_rank"]
