"""Imported by the process from which `exit_code` forks, so that each child starts warm."""

from tests.faults.scenes import KEYS, MODEL, fit, ratings

for solver in ("exact", "closed_form"):
    fit(ratings(40, (10, 8)), **KEYS, **MODEL, solver=solver, max_iter=2)
