"""The stored form of a transform and a scaling."""

from typing import Any

from .units import Scaling, Transform, Units


def encode_units(units: Units) -> dict[str, Any]:
    return {
        "transform": vars(units.transform),
        "scaling": units.scaling and vars(units.scaling),
        "variance": float(units.variance),
    }


def decode_units(entry: dict[str, Any] | None) -> Units:
    """A model of format 1 has no entry."""
    if entry is None:
        return Units()
    scaling = entry["scaling"] and Scaling(**read_arrays(entry["scaling"]))
    return Units(Transform(**read_arrays(entry["transform"])), scaling, entry["variance"])


def read_arrays(entry: dict[str, Any]) -> dict[str, Any]:
    """An entry with its stored arrays read, and its plain values as they are."""
    return {name: item.read() if hasattr(item, "read") else item for name, item in entry.items()}
