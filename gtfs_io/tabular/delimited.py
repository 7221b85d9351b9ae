"""Delimited text: its encoding, its separator and its cells."""

from collections import Counter
from collections.abc import Collection

from gtfs_io.findings import Code, InputError
from gtfs_io.limits import check_shape
from gtfs_io.tabular.encoding import as_utf8
from gtfs_io.tabular.grid import Grid, to_body
from gtfs_io.tabular.header import HEADER_WITHIN_ROWS, find_header
from gtfs_io.tabular.sources import UNREADABLE, Source
from gtfs_io.tabular.spelling import Spelling
from gtfs_io.tabular.splitting import BrokenRow, first_rows, split_cells, too_many_cells

BROKEN_ROW = Code(
    "table_broken_row",
    "error",
    "A row has more cells than the header, or a quote that is never closed.",
    "Put quotes round values that hold the separator, and close every quote.",
)

_SEPARATORS = ",;\t|"
_SAMPLE_BYTES = 100_000


def read_delimited(source: Source, known: Collection[str], spelling: Spelling) -> Grid:
    data, findings = as_utf8(source, spelling)
    if b"\0" in data:
        raise InputError(UNREADABLE.found("It holds NUL bytes, but is no workbook or Parquet file.", file=source.name))
    data = data.replace(b"\r\r\n", b"\n")
    check_shape(source.name, data.count(b"\n"))
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore")
    try:
        separator = max(_SEPARATORS, key=lambda mark: _fit(first_rows(sample, mark, HEADER_WITHIN_ROWS), known))
        rows = first_rows(sample, separator, HEADER_WITHIN_ROWS)
        if not rows:
            raise InputError(UNREADABLE.found("It is empty.", file=source.name))
        at, _ = find_header(rows, known)
        usual = Counter(len(row) for row in rows[at:]).most_common(1)[0][0]
        width = max(len(rows[at]), usual, 1)
        check_shape(source.name, 0, width)
        body = to_body(*split_cells(data, separator, width, at + 1)).sort_index().loc[at + 2 :]
        beyond = body.iloc[:, len(rows[at]) :].ne("").any(axis=1)
        if beyond.any():
            raise too_many_cells(beyond.idxmax())
    except BrokenRow as error:
        raise InputError(BROKEN_ROW.found(str(error), file=source.name, row=error.row)) from None
    return Grid(source.name, rows[at], body.iloc[:, : len(rows[at])], separator, findings)


def _fit(rows: list[list[str]], known: Collection[str]) -> tuple[int, int]:
    """How well a separator splits the rows: by the names it finds, then by the header's width."""
    at, hits = find_header(rows, known)
    return hits if hits >= 2 else 0, len(rows[at]) if rows else 0
