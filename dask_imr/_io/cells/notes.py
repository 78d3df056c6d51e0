"""Lines of words below a table, such as its source, which hold no data."""

import re

from .numbers import is_number

_MARKED = re.compile(
    r"#+ |©|\(c\) |copyright |\(\d+ rows?( affected)?\)$"
    r"|(data )?(sources?|notes?|footnotes?|quelle|hinweis|fuente|fonte|nota|bron) ?:"
    r"|(last updated|exported|generated|downloaded|retrieved|extracted)( ?:| (on|at|from|by) )",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"[*†]+ ?[^\W\d]|\(?\d\) [^\W\d]")


def is_note(cells: list[str], set_apart: bool) -> bool:
    """Whether a line says that it is a note, or is a lone phrase `set_apart` from the table."""
    first, *rest = [cell for cell in cells if cell] or [""]
    if _MARKED.match(first + " "[: len(rest)]):
        # A label may start like a note, but then its values are numbers.
        return 2 * sum(map(is_number, rest)) <= len(rest)
    if rest:
        return False
    return bool(_FOOTNOTE.match(first) or (set_apart and re.search(r"[^\W\d][ :]", first)))
