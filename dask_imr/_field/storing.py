"""The stored form of a field, which models and checkpoints share."""

from dataclasses import asdict
from typing import Any

import numpy as np

from .._labels.geometry import Geometry
from .._model.line_vectors import Vectors
from .._model.stored_units import decode_units, encode_units, read_arrays
from .._store.values import from_text, to_text
from .calibration import ByDepth, Widths
from .cycles import Cycles
from .field_model import FieldModel
from .lattice import Lattice
from .process.spectra import Kernels
from .standardising import Standard
from .tracks import Track


def encode_field(field: FieldModel) -> dict[str, Any]:
    standard, lattice = field.standard, field.lattice
    plain = {name: getattr(field, name) for name in ("tile", "slack", "seed", "errors", "located")}
    return {
        "plain": to_text(plain),
        "kernels": to_text(asdict(field.kernels)),
        "ordered": list(map(int, lattice.ordered)),
        "tracks": [
            {"order": t.order, "places": t.places, "wraps": bool(t.wraps), "seconds": t.seconds}
            for t in lattice.tracks
        ],
        "units": encode_units(standard.units),
        "trend": standard.trend and [vars(side) for side in standard.trend],
        "cycles": field.cycles
        and {"covariances": field.cycles.covariances, "weights": field.cycles.weights.table},
        "arrays": {
            "level": standard.level,
            "spread": standard.spread,
            "sizes": np.array([len(group) for group in field.groups]),
            "members": np.concatenate(field.groups),
            "covariances": np.concatenate([c.reshape(-1) for c in field.covariances]),
            "weights": field.weights.table,
            "variance": field.variance.table,
            **vars(field.widths),
        },
    }


def decode_field(entry: dict[str, Any], geometry: Geometry) -> FieldModel:
    arrays = read_arrays(entry["arrays"])
    plain, given = from_text(entry["plain"]), from_text(entry["kernels"])
    kernels = Kernels(given["has_time"], tuple(given["periods"]), tuple(given["spacing"]))
    tracks = tuple(
        Track(t["order"].read(), t["places"].read(), t["wraps"], t["seconds"])
        for t in entry["tracks"]
    )
    lattice = Lattice(geometry, tuple(entry["ordered"]), kernels.has_time, tracks)
    trend = entry["trend"] and [Vectors(**read_arrays(side)) for side in entry["trend"]]
    sizes, cycles = arrays["sizes"], entry["cycles"]
    blocks = np.split(arrays["covariances"], np.cumsum(len(kernels.names) * sizes**2)[:-1])
    return FieldModel(
        Standard(lattice, decode_units(entry["units"]), trend, arrays["level"], arrays["spread"]),
        kernels,
        tuple(np.split(arrays["members"], sizes.cumsum()[:-1])),
        tuple(block.reshape(-1, size, size) for block, size in zip(blocks, sizes, strict=True)),
        cycles
        and Cycles(
            tuple(c.read() for c in cycles["covariances"]), ByDepth(cycles["weights"].read())
        ),
        ByDepth(arrays["weights"]),
        ByDepth(arrays["variance"]),
        Widths(arrays["coefs"], arrays["quantiles"]),
        **plain | {"tile": tuple(plain["tile"])},
    )
