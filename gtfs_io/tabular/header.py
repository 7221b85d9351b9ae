"""Finding a table's header among the first rows of a file."""

import re
import unicodedata
from collections.abc import Collection, Sequence

HEADER_WITHIN_ROWS = 60


def fold(name: str) -> str:
    """A name without its case, accents, spaces and punctuation: `Trip ID` and `trip_id` are the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


def find_header(rows: Sequence[Sequence[str]], known: Collection[str]) -> tuple[int, int]:
    """The header's index, and how many of the `known` folded names it has.

    It is the first row with the most known names; failing two of those, the first that is about as full as any.
    """
    hits = [len({fold(cell) for cell in row}.intersection(known)) for row in rows]
    if max(hits, default=0) >= 2:
        return hits.index(max(hits)), max(hits)
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    return next(((at, hits[at]) for at, count in enumerate(filled) if count > 0.6 * max(filled)), (0, 0))
