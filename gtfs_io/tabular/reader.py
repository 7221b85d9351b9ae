"""From a file to its table: the header named, and the rows that are not data left out."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfs_io.findings import Code, InputError
from gtfs_io.tabular.delimited import read_delimited
from gtfs_io.tabular.grid import Grid, trimmed
from gtfs_io.tabular.header import fold
from gtfs_io.tabular.sources import UNREADABLE, Source, find_sources, is_workbook
from gtfs_io.tabular.spelling import Spelling
from gtfs_io.tabular.table import Table
from gtfs_io.tabular.typed import read_parquet, read_workbook

ROWS_SKIPPED = Code(
    "table_rows_skipped",
    "info",
    "Totals, notes below a table, or repeats of its header were not read as data.",
    "Nothing, unless those rows are data.",
)

_TOTALS = r"(?i)(?:(?:grand|sub)[ -]?)?(?:totals?|totaal|totale|totaux|sum|summe|gesamt|average)(?: ?:| ?\(.*\))?"
_LONGEST_FOOTER = 10


def read_table(path: Path, names: Iterable[str], spelling: Spelling | None = None) -> Table:
    """The one table at `path`. The column `names` that it may have help to find its header, and its sheet."""
    names = list(names)
    tables = [table for source in find_sources(path) for table in read_tables(source, names, spelling)]
    best = max((sum(map(table.has, names)) for table in tables), default=0)
    tables = [table for table in tables if sum(map(table.has, names)) == best]
    if len(tables) != 1:
        found = f"several tables: {'; '.join(table.name for table in tables)}" if tables else "no table"
        raise InputError(UNREADABLE.found(f"It holds {found}.", file=str(path), cure="Give a file with one table."))
    return tables[0]


def read_tables(source: Source, names: Iterable[str], spelling: Spelling | None = None) -> list[Table]:
    """The tables in one unpacked file: one, or one for each sheet of a workbook."""
    known, spelling = set(map(fold, names)), spelling or Spelling()
    if is_workbook(source):
        grids = read_workbook(source, known)
    elif source.data.startswith(b"PAR1"):
        grids = [read_parquet(source)]
    else:
        grids = [read_delimited(source, known, spelling)]
    return [_table(grid, spelling) for grid in grids]


def _table(grid: Grid, spelling: Spelling) -> Table:
    header = trimmed(pa.array(grid.header, pa.string())).to_pylist()
    filled = grid.body.ne("").to_numpy(bool)
    used = [at for at, name in enumerate(header) if name or filled[:, at].any()]
    if not used:
        raise InputError(UNREADABLE.found("It is empty.", file=grid.name))
    rows = filled.any(axis=1)
    body, filled = grid.body.iloc[:, used][rows], filled[:, used][rows]
    body.columns = [header[at] or f"column {at + 1}" for at in used]
    skipped = _repeated_headers(body) | _totals(body, filled)
    skipped |= _footer(body, filled, skipped)
    findings = grid.findings
    if skipped.any():
        message = f"Left out {skipped.sum():,} row(s) of totals, notes or repeated headings; this is the first."
        findings += (ROWS_SKIPPED.found(message, file=grid.name, row=body.index[skipped][0]),)
    return Table(grid.name, body[~skipped], grid.separator, spelling, findings)


def _repeated_headers(body: pd.DataFrame) -> np.ndarray:
    return np.logical_and.reduce([(cells == name).to_numpy() for name, cells in body.iloc[:, :3].items()])


def _totals(body: pd.DataFrame, filled: np.ndarray) -> np.ndarray:
    """Rows that start with a word for a total, and either leave cells blank or come last."""
    first, totals = filled.argmax(axis=1), np.zeros(len(body), bool)
    for at in np.unique(first):
        cells = body.iloc[:, at].array
        totals |= (first == at) & np.asarray(cells.categories.str.fullmatch(_TOTALS))[cells.codes]
    return totals & (~filled.all(axis=1) | (np.arange(len(body)) == len(body) - 1))


def _footer(body: pd.DataFrame, filled: np.ndarray, skipped: np.ndarray) -> np.ndarray:
    """Closing rows that hold one phrase and nothing else."""
    footer = np.zeros(len(body), bool)
    for at in range(len(body))[: -_LONGEST_FOOTER - 1 : -1]:
        note = body.shape[1] > 2 and filled[at].sum() == 1 and " " in body.iat[at, int(filled[at].argmax())]
        if not (note or skipped[at]):
            break
        footer[at] = True
    return footer
