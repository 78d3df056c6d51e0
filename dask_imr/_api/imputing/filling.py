"""The options of `impute`, and what it does with one matrix."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._arguments import check_flag
from ..._execution.engine import Engine
from ..._labels.dim_kinds import time_dim
from ..._labels.regular_times import check_span
from ..._results.lazy.gap_lengths import in_long_gaps
from ..._results.lazy.lazy_arrays import observed
from ..._results.method_options import check_clip
from ..._results.result import Result
from ..fitting import run
from ..keywords import DECLARED
from ..request import Request
from .needs import Needs

AUTOMATIC = dict.fromkeys(("field", "scale", "transform"), "auto")
SUFFIXES = {"flag": "_filled", "std": "_std"}


class Filled(NamedTuple):
    """Arrays with the same labels. The last two are None unless they were asked for."""

    values: xr.DataArray
    flag: xr.DataArray | None
    std: xr.DataArray | None
    sides: tuple[tuple[str, ...], ...]  # the dims of the rows and of the columns

    @property
    def extras(self) -> dict[str, xr.DataArray]:
        """By their suffixes."""
        return {
            end: it for name, end in SUFFIXES.items() if (it := getattr(self, name)) is not None
        }

    def map(self, function: Any) -> "Filled":
        values = function(self.values)
        flag, std = (None if it is None else function(it) for it in (self.flag, self.std))
        return self._replace(values=values, flag=flag, std=std)

    def variables(self, name: Hashable) -> dict[Hashable, xr.DataArray]:
        """The arrays by their names, described as the CF conventions ask."""
        title, attrs = self.values.attrs.get("long_name", name), self.values.attrs
        kept = {key: attrs[key] for key in ("grid_mapping",) if key in attrs}
        descriptions = {
            SUFFIXES["flag"]: {
                "long_name": f"whether {title} was filled in",
                "flag_values": np.array([0, 1], np.int8),
                "flag_meanings": "not_filled filled",
            },
            SUFFIXES["std"]: {"long_name": f"standard deviation of {title}"}
            | {key: attrs[key] for key in ("units",) if key in attrs},
        }
        found: dict[Hashable, xr.DataArray] = {name: self.values.copy(deep=False)}
        for end, array in self.extras.items():
            found[f"{name}{end}"] = array = array.copy(deep=False)
            array.attrs = descriptions[end] | kept
        if others := [*attrs.get("ancillary_variables", "").split(), *map(str, [*found][1:])]:
            found[name].attrs["ancillary_variables"] = " ".join(others)
        return found

    def as_xarray(self) -> xr.DataArray | xr.Dataset:
        if not self.extras:
            return self.values
        return xr.Dataset(self.variables("value" if self.values.name is None else self.values.name))


@dataclass(frozen=True)
class Filling:
    """The arguments of one call, checked before the long work."""

    keywords: Mapping[str, Any]
    clip: Any
    fill_empty: bool
    max_gap: Any
    freq: Any
    flag: bool
    std: bool

    @classmethod
    def of(cls, keywords: Mapping[str, Any], *options: Any) -> "Filling":
        if unknown := sorted(keywords.keys() - DECLARED.keys()):
            raise TypeError(f"impute() got an unexpected keyword argument {unknown[0]!r}.")
        filling = cls(AUTOMATIC | dict(keywords), *options)
        check_clip(filling.clip)
        for name in ("fill_empty", *SUFFIXES):
            check_flag(getattr(filling, name), name)
        if filling.max_gap is not None:
            check_span(filling.max_gap, "max_gap")
        return filling

    @property
    def scheduler(self) -> Any:
        return Engine.of(self.keywords.get("client")).scheduler

    def setting(self, **keywords: Any) -> "Filling":
        return replace(self, keywords={**self.keywords, **keywords})

    def without(self, names: tuple[str, ...]) -> "Filling":
        return replace(self, keywords={k: v for k, v in self.keywords.items() if k not in names})

    def fill(self, data: Any, variable_dim: str | None = None) -> Filled:
        """Lazy arrays on the model's axes, with the time steps in order if `freq` added any."""
        needs = Needs(variable_dim, self.freq, self.max_gap, self.std)
        return self.of_result(run(data, Request(**self.keywords), None, needs))

    def of_result(self, result: Result) -> Filled:
        fitted, values = result._fitted, result.impute(self.clip, self.fill_empty)
        std = result.std(self.fill_empty) if self.std else None
        flag, time = None, time_dim(fitted.axes, fitted.frame)
        if self.flag or self.max_gap is not None:
            missing = np.isnan(observed(fitted, result._data, result._scratch))
        if self.max_gap is not None:
            empty = in_long_gaps(fitted, missing, self.max_gap)
            values = values.copy(data=np.where(empty, np.nan, values.data))
            std = None if std is None else std.copy(data=np.where(empty, np.nan, std.data))
        if self.flag:
            flag = values.copy(data=(missing & ~np.isnan(values.data)).astype(np.int8))
        filled = Filled(values, flag, std, tuple(axis.dims for axis in fitted.axes))
        return filled if self.freq is None else filled.map(lambda array: array.sortby(time))
