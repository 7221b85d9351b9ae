"""Cells such as `#DIV/0!`. A few of them cost their trips, not the whole file."""

import numpy as np
import pandas as pd

from gtfs_io.counts.records import recoded
from gtfs_io.findings import Code, Finding
from gtfs_io.tabular import Table

UNREADABLE_CELLS = Code(
    "counts_unreadable_cells",
    "warning",
    "A few cells of counts cannot be read. Their trips were set aside.",
    "Correct the cells. A table in which over max_unreadable_share of the rows have one is refused.",
)

_FORMULA_ERROR = r"#[A-Z/0]+[!?]|#{3,}|Err:[0-9]{3}"
_NAMING = ["service_date", "trip", "run", "route", "direction", "vehicle", "start"]


def without_errors(table: Table, name: str, *, needed: bool = True) -> pd.Categorical:
    """A column of text, blank where it has an error such as `#REF!`. If it is `needed`, those rows are unreadable."""
    cells = table.categories(name)
    failed = np.asarray(cells.categories.str.fullmatch(_FORMULA_ERROR))
    if needed:
        table.set_aside(name, failed[cells.codes], "is a spreadsheet's error")
    return recoded(cells, cells.categories.where(~failed, "")) if failed.any() else cells


def set_aside(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The table's records, void where a cell could not be read.

    Such a row may have lost its date or its trip. It takes them from the row beside it, so that the whole trip goes.
    """
    if not table.unreadable:
        return rows
    bad = table.unreadable_rows
    at, donor = np.flatnonzero(bad & ~rows.whole_trip.to_numpy()), np.arange(len(rows))
    own = rows[_NAMING].iloc[at].astype(object).reset_index(drop=True)
    restarts = np.diff(rows.sequence.to_numpy(), prepend=np.nan)[at] < 0
    for step in (1, -1):
        beside = (at + step).clip(0, len(rows) - 1)
        theirs = rows[_NAMING].iloc[beside].astype(object).reset_index(drop=True)
        agrees = ((own == theirs) | own.isna() | (own == "")).all(axis=1).to_numpy() & ~bad[beside]
        donor[at] = np.where(agrees & ~(restarts & (step < 0)), beside, donor[at])
    void = rows.void.cat.add_categories("unreadable").mask(bad, "unreadable")
    return rows.assign(**{name: rows[name].array.take(donor) for name in (*_NAMING, "days", "day_label")}, void=void)


def unreadable_findings(table: Table) -> list[Finding]:
    if not table.unreadable:
        return []
    first = min((found for _, found in table.unreadable), key=lambda found: found.row or 0)
    message = (
        f"{first.message} In all, {table.unreadable_rows.sum():,} of {len(table):,} rows have a cell that cannot be "
        f"read, and their trips were set aside. Up to {table.tolerance:.0%} may."
    )
    return [UNREADABLE_CELLS.found(message, file=table.name, row=first.row, column=first.column)]
