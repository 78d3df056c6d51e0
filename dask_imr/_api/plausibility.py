"""Warnings about data that can be fitted, but hardly as it was meant."""

from collections.abc import Sequence
from dataclasses import replace

from .._execution.passes import Passes
from .._execution.survey import Survey, survey
from .._ingest.cell_values import name_cell
from .._io.read_options import setting
from .._labels.label_types import show_label
from .._labels.lookup import label_at
from .._store.matrix import Block, Matrix
from .._warnings import warn
from .column_scales import Scales, sample_scales, unlike_columns
from .missing_codes import Suspect, find_code

Findings = tuple[Suspect | None, Scales]


def checked_survey(passes: Passes, matrix: Matrix, for_units: str | None) -> Survey:
    """The survey, with its warnings. `for_units` is the remedy for columns in different units.

    Without one, as the columns are scaled already, there is no such warning.
    """
    found = survey(passes, examine)
    warn_of(found.examined, matrix, for_units)
    return replace(found, examined=())


def examine(block: Block, lines: slice) -> Findings:
    """Look at a block of columns, while the survey has it open anyway."""
    return find_code(block, lines), sample_scales(block, lines)


def warn_of(findings: Sequence[Findings], matrix: Matrix, for_units: str | None) -> None:
    if suspect := next((suspect for suspect, _ in findings if suspect), None):
        code = f"{suspect.code:.7g}" if abs(suspect.code) < 1e7 else f"{suspect.code:.17g}"
        warn(
            f"{name_cell(matrix.axes, suspect.row, suspect.col)} holds {code}, far from the other "
            "values. It looks like a code for missing, and is fitted as a value. If it is one, "
            f"make it NaN in the source, or read a table with {setting(missing=[code])}."
        )
    # A variable that states its unit has only one.
    elif (
        for_units
        and "units" not in matrix.frame.attrs
        and (unlike := unlike_columns([scales for _, scales in findings]))
    ):
        wide, narrow = (show_label(label_at(matrix.axes[1], column)) for column in unlike[:2])
        warn(
            f"The columns differ widely in scale: {wide} varies about {unlike[2]:,.0f} times as "
            f"much as {narrow}. The fit will follow the large columns, and may fill the small "
            f"ones worse than their means would. If they are in different units, {for_units}."
        )
