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
    "Totals, units, notes below a table, or repeats of its header were not read as data.",
    "Nothing, unless those rows are data.",
)

_TOTAL = "(?:(?:grand|sub)[ -]?)?(?:totals?|totaal|totale|totaux|sum|summe|gesamt|average)"
# A rule drawn across the table, or a row of units.
_DECORATION = r"[-=_*`]*|\(.*\)|\[.*\]"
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
    skipped = _repeated_headers(body) | _totals(body, filled) | _matching(body, _DECORATION).all(axis=1)
    skipped |= _footer(body, filled, skipped)
    findings = grid.findings
    if skipped.any():
        message = f"Left out {skipped.sum():,} row(s) of totals, units, notes or repeated headings; this is the first."
        findings += (ROWS_SKIPPED.found(message, file=grid.name, row=body.index[skipped][0]),)
    return Table(grid.name, body[~skipped], grid.separator, spelling, findings)


def _repeated_headers(body: pd.DataFrame) -> np.ndarray:
    return np.logical_and.reduce([(cells == name).to_numpy() for name, cells in body.iloc[:, :3].items()])


def _matching(body: pd.DataFrame, pattern: str) -> np.ndarray:
    columns = [cells.array for _, cells in body.items()]
    return np.array([np.asarray(cells.categories.str.fullmatch(pattern))[cells.codes] for cells in columns]).T


def _totals(body: pd.DataFrame, filled: np.ndarray) -> np.ndarray:
    """Rows that start with a word for a total. The more else the label says, the more cells must be blank."""
    first = np.arange(len(body)), filled.argmax(axis=1)
    blanks, is_last = (~filled).sum(axis=1), first[0] == len(body) - 1
    label = body.iloc[:, : first[1].max(initial=0) + 1]
    plain = _matching(label, f"(?i){_TOTAL} ?:?")[first] & ((blanks > 0) | is_last)
    wordy = _matching(label, f"(?i){_TOTAL}[ :].*|.* {_TOTAL}:?")[first] & (blanks >= max(2, body.shape[1] / 3))
    return plain | wordy


def _footer(body: pd.DataFrame, filled: np.ndarray, skipped: np.ndarray) -> np.ndarray:
    """Closing rows that hold one phrase and nothing else."""
    footer = np.zeros(len(body), bool)
    for at in range(len(body))[: -_LONGEST_FOOTER - 1 : -1]:
        note = body.shape[1] > 2 and filled[at].sum() == 1 and " " in body.iat[at, int(filled[at].argmax())]
        if not (note or skipped[at]):
            break
        footer[at] = True
    return footer
