"""Splits UTF-8 delimited text into cells, for users' tables and for a feed's files alike."""

import csv
import io
import itertools
import re

import numpy as np
import pyarrow as pa
import pyarrow.csv


class BrokenRow(Exception):
    """The text cannot be split. `row` counts from 1, if it is known."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


def first_rows(text: str, separator: str, rows: int, *, trim: bool = True) -> list[list[str]]:
    """Up to so many rows, of any width. With `trim`, spaces after a separator are no part of the cell."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=trim)
    try:
        return list(itertools.islice(reader, rows))
    except csv.Error as error:
        raise BrokenRow(f"Its rows cannot be told apart ({error}).") from None


def split_cells(
    data: bytes, separator: str, width: int, header_row: int, *, trim: bool = True
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    """Every row as `width` columns of text, and the rows' numbers. Rows of another width come last.

    A short row is padded. A value beyond `width` would be lost, so it raises `BrokenRow`, as an open quote does.
    """
    ragged: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number] = row.text
        return "skip"

    names = [str(at) for at in range(width)]
    try:
        # A closing row of our own shows whether a quote was left open: if so, it is swallowed.
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data + b"\n" + separator.join("0" * width).encode() + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        raise BrokenRow(f"Its rows cannot be told apart ({error}).") from None
    last = len(table) + len(ragged)
    if last in ragged or re.search("[\r\n]", table.column(width - 1)[-1].as_py()):
        raise BrokenRow("A quote is never closed.", last)
    regular = np.delete(np.arange(1, last), np.array(list(ragged), int) - 1)
    mended = {row: first_rows(text, separator, 1, trim=trim)[0] for row, text in ragged.items() if row > header_row}
    for row, cells in mended.items():
        if "".join(cells[width:]).strip():
            raise too_many_cells(row)
    extra = [[cells[at] if at < len(cells) else "" for cells in mended.values()] for at in range(width)]
    columns = [
        pa.chunked_array([*column[:-1].chunks, pa.array(more, pa.string())])
        for column, more in zip(table.columns, extra, strict=True)
    ]
    return columns, np.concatenate([regular, np.array(list(mended), int)])


def too_many_cells(row: int) -> BrokenRow:
    return BrokenRow("The row has more cells than the header.", row)
