"""The stored form of an axis and a frame, which stores and models share."""

from typing import Any

import xarray as xr

from .matrix import Axis, Covariates, Frame
from .values import decode_index, decode_values, encode_values, from_text, to_text


def encode_axis(axis: Axis) -> dict[str, Any]:
    entry = {
        "dims": list(axis.dims),
        "labels": [encode_values(index) for index in axis.indexes],
        "in_data": axis.in_data,
        "positional": axis.positional,
    }
    if axis.dayfirst is not None:
        entry["dayfirst"] = axis.dayfirst
    if (covariates := axis.covariates) is not None:
        entry["covariates"] = {
            "values": covariates.values,
            "names": list(covariates.names),
            "coding": to_text(covariates.coding),
        }
    return entry


def decode_axis(entry: dict[str, Any]) -> Axis:
    covariates = None
    if stored := entry.get("covariates"):
        names, coding = tuple(stored["names"]), from_text(stored["coding"])
        covariates = Covariates(stored["values"].read(), names, coding)
    indexes = tuple(decode_index(labels) for labels in entry["labels"])
    in_data = entry["in_data"].read()
    dims, dayfirst = tuple(entry["dims"]), entry.get("dayfirst")
    return Axis(dims, indexes, in_data, entry["positional"], covariates, dayfirst)


def encode_frame(frame: Frame) -> dict[str, Any]:
    return {
        "dims": list(frame.dims),
        "name": frame.name,
        "attrs": to_text(frame.attrs),
        "coords": _encode_variables(frame.coords),
        "index_attrs": to_text(frame.index_attrs),
        "gridded": frame.gridded,
        "bounds": _encode_variables(frame.bounds),
        "global_attrs": to_text(frame.global_attrs),
        "all_marks": frame.all_marks,
    }


def decode_frame(entry: dict[str, Any]) -> Frame:
    return Frame(
        tuple(entry["dims"]),
        entry["name"],
        from_text(entry["attrs"]),
        _decode_variables(entry["coords"]),
        from_text(entry["index_attrs"]),
        entry["gridded"],
        _decode_variables(entry.get("bounds", [])),
        from_text(entry.get("global_attrs", "{}")),
        entry.get("all_marks", False),
    )


def _encode_variables(variables: dict[str, xr.Variable]) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "dims": list(variable.dims),
            "attrs": to_text(variable.attrs),
            "values": encode_values(variable.values),
        }
        for name, variable in variables.items()
    ]


def _decode_variables(entries: list[dict[str, Any]]) -> dict[str, xr.Variable]:
    return {
        entry["name"]: xr.Variable(
            entry["dims"], decode_values(entry["values"]), from_text(entry["attrs"])
        )
        for entry in entries
    }
