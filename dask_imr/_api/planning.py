"""What `field`, `scale` and `transform` come to, before the final fit."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._execution.passes import Passes
from .._execution.survey import Survey
from .._field.cube import Cube
from .._field.field_model import FieldModel
from .._field.selection import Selector
from .._field.specification import Field
from .._field.storing import decode_field, encode_field
from .._labels.geometry import Geometry
from .._model.stored_units import decode_units, encode_units
from .._model.terms import Parameters, Penalties
from .._model.units import Units
from .._solvers.checkpoint import decode_parameters, encode_parameters
from .._store.matrix import Matrix
from .._store.values import from_text, to_text
from .._tuning.path import Path
from .._tuning.rescaling import Rescaling, choose_units
from .request import Request


@dataclass(frozen=True)
class Plan:
    """The default is the paper's model."""

    units: Units
    field: FieldModel | None = None
    # Where the field leads, the quick fit that it was blended with takes the place of a search.
    penalties: Penalties | None = None
    start: Parameters | None = None

    def encode(self) -> dict[str, Any]:
        """The section of a checkpoint."""
        return {
            "units": encode_units(self.units),
            "field": self.field and encode_field(self.field),
            "penalties": self.penalties and to_text(asdict(self.penalties)),
            "start": self.start and encode_parameters(self.start),
        }

    @classmethod
    def decode(cls, entry: dict[str, Any], matrix: Matrix) -> "Plan":
        geometry = Geometry.of(matrix.axes, matrix.frame.dims)
        return cls(
            decode_units(entry["units"]),
            entry["field"] and decode_field(entry["field"], geometry),
            entry["penalties"] and Penalties(**from_text(entry["penalties"])),
            entry["start"] and decode_parameters(entry["start"]),
        )


def make_plan(
    request: Request, passes: Passes, found: Survey, path: Path, variable_dim: str | None
) -> Plan:
    """`variable_dim` is the first dim of the columns, if it runs over different variables."""
    matrix, variables = path.budget.matrix, None
    if variable_dim is not None:
        count = matrix.axes[1].shape[0]
        variables = np.repeat(np.arange(count), matrix.shape[1] // count)
    asked = request.transform, request.scale, request.pair("intercept")
    rescaling = Rescaling(passes, matrix.axes, *asked, variables)
    if request.field:
        cube = Cube(matrix.axes, matrix.frame, passes, found.counts)
        field = request.field if isinstance(request.field, Field) else Field()
        selector = Selector(cube, rescaling, path, request.progress)
        if selection := selector.select(field, optional=request.field == "auto"):
            model, stop, leads = selection
            return Plan(stop.units, model, *((stop.penalties, stop.parameters) if leads else ()))
    return Plan(choose_units(rescaling, path, found.n_entries))
