"""Work in progress on disk, for the same call to take up again."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._model.terms import Lines, Parameters
from .._store.errors import IncompleteError
from .._store.folder import drafting, open_folder, require_writable
from .._store.location import Location
from .._store.values import from_text, to_text

logger = logging.getLogger("dask_imr")

_PAUSE = 10  # times the duration of a write, so that writing takes under a tenth of the time
_LEAST_PAUSE = 0.5  # seconds


@dataclass
class Checkpoint:
    """A folder with a section for each stage of the work, replaced whole and in one step."""

    root: Location
    identity: dict[str, Any]  # all that the result depends on, by the names that users know
    sections: dict[str, Any] = field(default_factory=dict)
    lasting: dict[str, Any] = field(default_factory=dict)  # sections that every write repeats
    _due: float = 0.0

    @classmethod
    def open(cls, root: Location, identity: dict[str, Any]) -> "Checkpoint":
        """Take up what is there, unless it belongs to another call."""
        identity = from_text(to_text(identity))
        if require_writable(root, "checkpoint", overwrite=True):
            return cls(root, identity)
        try:
            _, content = open_folder(root, "checkpoint")
        except IncompleteError:  # its first write was cut short
            return cls(root, identity)
        theirs = from_text(content.pop("identity"))
        changed = [name for name in identity | theirs if identity.get(name) != theirs.get(name)]
        if changed:
            raise ValueError(
                f"The checkpoint {root} was written for other data or settings. These differ: "
                f"{', '.join(changed)}. Repeat the call that wrote it, or choose another path."
            )
        logger.info("Resuming from the checkpoint %s.", root)
        return cls(root, identity, content)

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def write(self, **sections: Any) -> None:
        began = time.monotonic()
        with drafting(self.root, "checkpoint", overwrite=True) as draft:
            draft.commit({"identity": to_text(self.identity)} | self.lasting | sections)
        ended = time.monotonic()
        self._due = ended + max(_PAUSE * (ended - began), _LEAST_PAUSE)


def encode_parameters(parameters: Parameters) -> list[dict[str, np.ndarray]]:
    return [vars(lines) for lines in parameters]


def decode_parameters(entry: list[dict[str, Any]]) -> Parameters:
    rows, cols = (Lines(**{name: array.read() for name, array in side.items()}) for side in entry)
    return rows, cols
