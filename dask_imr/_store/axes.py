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
    return Axis(tuple(entry["dims"]), indexes, in_data, entry["positional"], covariates)


def encode_frame(frame: Frame) -> dict[str, Any]:
    coords = [
        {
            "name": name,
            "dims": list(coord.dims),
            "attrs": to_text(coord.attrs),
            "values": encode_values(coord.values),
        }
        for name, coord in frame.coords.items()
    ]
    return {
        "dims": list(frame.dims),
        "name": frame.name,
        "attrs": to_text(frame.attrs),
        "coords": coords,
        "index_attrs": to_text(frame.index_attrs),
        "gridded": frame.gridded,
    }


def decode_frame(entry: dict[str, Any]) -> Frame:
    coords = {
        coord["name"]: xr.Variable(
            coord["dims"], decode_values(coord["values"]), from_text(coord["attrs"])
        )
        for coord in entry["coords"]
    }
    attrs, index_attrs = from_text(entry["attrs"]), from_text(entry["index_attrs"])
    return Frame(tuple(entry["dims"]), entry["name"], attrs, coords, index_attrs, entry["gridded"])
