"""Workbooks and Parquet files, whose typed cells are spelled out as a clean CSV file would have them."""

import datetime as dt
import functools
import io
import re
import zipfile
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from python_calamine import CalamineWorkbook

from gtfs_io.findings import InputError
from gtfs_io.limits import check_shape, check_sheet
from gtfs_io.tabular.grid import Grid, rows_to_body, to_body
from gtfs_io.tabular.header import HEADER_WITHIN_ROWS, find_header
from gtfs_io.tabular.sources import UNREADABLE, Source, reading
from gtfs_io.times import clock, to_times

_CELL_WITH_VALUE = re.compile(rb'[<:]c [^<>]*?\br="([A-Z]{1,9})([0-9]{1,12})"[^<>/]*>')

_ERROR_CELL = re.compile(rb'([<:]c [^<>]*?\bt=)"e"')


def read_workbook(source: Source, known: Collection[str]) -> list[Grid]:
    """One grid for each sheet that has cells."""
    _check_extent(source)
    data = _with_errors_as_text(source)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged workbook can make the parser panic, which is no Exception.
        raise InputError(UNREADABLE.found(f"The workbook cannot be read ({error}).", file=source.name)) from None
    sheets = {name: cells for name, cells in sheets.items() if cells}
    grids = []
    for sheet, cells in sheets.items():
        name = source.name if len(sheets) == 1 else f"{source.name}, sheet {sheet}"
        check_shape(name, len(cells), len(cells[0]))
        rows = [[_spelled(cell) for cell in row] for row in cells]
        at, _ = find_header(rows[:HEADER_WITHIN_ROWS], known)
        grids.append(Grid(name, rows[at], rows_to_body(rows[at:], at + 1).iloc[1:]))
    return grids


def _check_extent(source: Source) -> None:
    """One stray value in a far corner would have the parser ask for more memory than any machine has."""
    if not zipfile.is_zipfile(io.BytesIO(source.data)):
        return
    with reading(source.name), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                rows, letters = 0, {b"A"}
                for cell in _CELL_WITH_VALUE.finditer(archive.read(name)):
                    rows = max(rows, int(cell[2]))
                    letters.add(cell[1])
                columns = max(functools.reduce(lambda n, letter: n * 26 + letter - 64, word, 0) for word in letters)
                check_sheet(source.name, rows, columns)


def _with_errors_as_text(source: Source) -> bytes:
    """The parser gives a cell such as `#DIV/0!` as empty, which would pass for no riders."""
    if not zipfile.is_zipfile(io.BytesIO(source.data)):
        return source.data
    with reading(source.name), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if not any(b't="e"' in archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/")):
            return source.data
        with zipfile.ZipFile(copy := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as mended:
            for name in archive.namelist():
                data = archive.read(name)
                mended.writestr(name, _ERROR_CELL.sub(rb'\1"str"', data) if name.endswith(".xml") else data)
    return copy.getvalue()


def _spelled(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, dt.timedelta):
        return clock(cell.total_seconds(), seconds=True)
    return str(cell)


def read_parquet(source: Source) -> Grid:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.data))
        check_shape(source.name, file.metadata.num_rows, file.metadata.num_columns)
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        table = file.read(names)
        table.validate(full=True)
        body = to_body([_castable(column) for column in table.columns], np.arange(len(table)) + 2)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(UNREADABLE.found(f"The Parquet file cannot be read ({error}).", file=source.name)) from None
    return Grid(source.name, table.column_names, body)


def _castable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_duration(column.type):
        return pa.chunked_array([to_times(column.to_numpy() / np.timedelta64(1, "s"))], pa.string())
    if pa.types.is_floating(column.type):
        # Ids that were stored as floats must not come out as 1.2345678901e+10.
        whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), 2.0**53))
        rest = pc.if_else(pc.is_nan(column), "", column.cast(pa.string()))
        return pc.if_else(whole, column.cast(pa.int64(), safe=False).cast(pa.string()), rest)
    return column
