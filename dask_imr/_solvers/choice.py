"""The rule of ``solver="auto"``."""

from .problem import Problem


def choose_solver(problem: Problem, rank: int) -> str:
    return "exact"
