"""How the numbers in a file stand for the values that xarray gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Packing:
    """``value = stored * scale + offset``, as a decoded variable's encoding records it."""

    on_disk: np.dtype
    stored: np.dtype  # the same, with the sign that ``_Unsigned`` gives it
    decoded: np.dtype
    scale: Any = None
    offset: Any = None

    @classmethod
    def of(cls, variable: xr.Variable) -> "Packing":
        encoding = variable.encoding
        stored = on_disk = np.dtype(encoding.get("dtype", variable.dtype)).newbyteorder("=")
        sign = {"true": "u", "false": "i"}.get(str(encoding.get("_Unsigned")).lower())
        if sign and on_disk.kind in "iu":
            stored = np.dtype(f"{sign}{on_disk.itemsize}")
        scale, offset = (
            np.ravel(encoding[name])[0] if name in encoding else None
            for name in ("scale_factor", "add_offset")
        )
        return cls(on_disk, stored, variable.dtype, scale, offset)

    @property
    def is_scaled(self) -> bool:
        return self.scale not in (None, 1) or self.offset not in (None, 0)

    @property
    def step(self) -> float:
        """The distance between neighbouring values of packed integers; otherwise 0."""
        return abs(float(self.scale or 1)) if self.is_scaled and self.stored.kind in "iu" else 0.0

    def unpack(self, numbers: np.ndarray) -> np.ndarray:
        """By the very operations of xarray, so that the results compare equal."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.stored.kind == "f":
                numbers = numbers.astype(self.stored)
            elif self.stored != self.on_disk:
                numbers = self._with_stored_sign(numbers)
            values = numbers.astype(self.decoded if self.decoded.kind == "f" else np.float64)
            if self.scale is not None:
                values *= self.scale
            if self.offset is not None:
                values += self.offset
        return values

    def _with_stored_sign(self, numbers: np.ndarray) -> np.ndarray:
        span, limits = 2.0 ** (8 * self.stored.itemsize), np.iinfo(self.stored)
        if self.stored.kind == "u":
            return np.where(numbers < 0, numbers + span, numbers)
        return np.where(numbers > limits.max, numbers - span, numbers)


def numbers_in(attribute: Any) -> np.ndarray:
    """An attribute as a flat array of numbers, also where it spells them as text."""
    values = np.ravel([] if attribute is None else attribute)
    if values.dtype.kind in "iuf":
        return values
    text = " ".join(v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in values)
    try:
        return np.array([float(word.rstrip("fF")) for word in text.replace(",", " ").split()])
    except ValueError:
        return np.empty(0)
