"""Delimited text: its encoding, its separator and its cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gtfs_io.findings import Code, InputError
from gtfs_io.limits import check_shape
from gtfs_io.tabular.encoding import as_utf8
from gtfs_io.tabular.grid import Grid, to_body
from gtfs_io.tabular.header import HEADER_WITHIN_ROWS, find_header
from gtfs_io.tabular.sources import UNREADABLE, Source
from gtfs_io.tabular.spelling import Spelling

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
        separator = max(_SEPARATORS, key=lambda mark: _fit(_split(sample, mark, HEADER_WITHIN_ROWS), known))
        rows = _split(sample, separator, HEADER_WITHIN_ROWS)
        if not rows:
            raise InputError(UNREADABLE.found("It is empty.", file=source.name))
        at, _ = find_header(rows, known)
        usual = Counter(len(row) for row in rows[at:]).most_common(1)[0][0]
        width = max(len(rows[at]), usual, 1)
        check_shape(source.name, 0, width)
        columns, numbers = _cells(Source(source.name, data), separator, width, at + 1)
    except (csv.Error, pa.ArrowInvalid) as error:
        raise InputError(BROKEN_ROW.found(f"Its rows cannot be told apart ({error}).", file=source.name)) from None
    body = to_body(columns, numbers).sort_index().loc[at + 2 :]
    beyond = body.iloc[:, len(rows[at]) :].ne("").any(axis=1)
    if beyond.any():
        raise _too_many_cells(source.name, beyond.idxmax())
    return Grid(source.name, rows[at], body.iloc[:, : len(rows[at])], separator, findings)


def _split(text: str, separator: str, rows: int) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    return list(itertools.islice(reader, rows))


def _fit(rows: list[list[str]], known: Collection[str]) -> tuple[int, int]:
    """How well a separator splits the rows: by the names it finds, then by the header's width."""
    at, hits = find_header(rows, known)
    return hits if hits >= 2 else 0, len(rows[at]) if rows else 0


def _cells(source: Source, separator: str, width: int, header_row: int) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    """Every row as `width` cells, and the rows' numbers. Rows of another width come last."""
    ragged: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(at) for at in range(width)]
    # A closing row of our own shows whether a quote was left open: if so, it is swallowed.
    table = pyarrow.csv.read_csv(
        pa.BufferReader(source.data + b"\n" + separator.join("0" * width).encode() + b"\n"),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
        pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    last = len(table) + len(ragged)
    if last in ragged or re.search("[\r\n]", table.column(width - 1)[-1].as_py()):
        raise InputError(BROKEN_ROW.found("A quote is never closed.", file=source.name, row=last))
    regular = np.delete(np.arange(1, last), np.array(list(ragged), int) - 1)
    mended = {row: _split(text, separator, 1)[0] for row, text in ragged.items() if row > header_row}
    for row, cells in mended.items():
        if "".join(cells[width:]).strip():
            raise _too_many_cells(source.name, row)
    extra = [[cells[at] if at < len(cells) else "" for cells in mended.values()] for at in range(width)]
    columns = [
        pa.chunked_array([*column[:-1].chunks, pa.array(more, pa.string())])
        for column, more in zip(table.columns, extra, strict=True)
    ]
    return columns, np.concatenate([regular, np.array(list(mended), int)])


def _too_many_cells(name: str, row: int) -> InputError:
    return InputError(BROKEN_ROW.found("The row has more cells than the header.", file=name, row=row))
