"""A user's table, and its columns read as text, numbers, dates and times."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.tabular.header import fold
from gtfs_io.tabular.moments import DAY, Moments, date_order, parse_date, split_stamps, without_dummy_dates
from gtfs_io.tabular.numbers import EITHER_WAY, decimal_mark, is_missing, parse_numbers
from gtfs_io.tabular.spelling import Spelling

MISSING_COLUMN = Code(
    "table_missing_column", "error", "A table lacks a column that it needs.", "Add the column, or correct its heading."
)
REPEATED_COLUMN = Code(
    "table_repeated_column", "error", "Two columns of a table have the same heading.", "Remove or rename one of them."
)
BAD_VALUE = Code("table_bad_value", "error", "A cell does not hold what its column needs.", "Correct the cell.")
AMBIGUOUS = Code(
    "table_ambiguous_value",
    "error",
    "A date or a number can be read in two ways, and nothing in the file settles which.",
    "Set date_order or decimal under [counts], or write dates as 2026-03-04 and numbers with no thousands separator.",
)


@dataclass(frozen=True)
class Table:
    """`cells` is trimmed text, stored as categories and indexed by the file's row numbers.

    Columns are asked for by name, whatever its case, spaces and punctuation. One that is absent reads as blank.
    Up to a share `tolerance` of the rows may have a cell that cannot be read. It then reads as blank too, and is noted
    in `unreadable`: the rows, and what is wrong with the first.
    """

    name: str
    cells: pd.DataFrame
    separator: str
    spelling: Spelling
    findings: tuple[Finding, ...]
    tolerance: float = 0
    unreadable: list[tuple[np.ndarray, Finding]] = field(default_factory=list)

    def tolerating(self, share: float) -> "Table":
        return replace(self, tolerance=share, unreadable=[])

    @property
    def unreadable_rows(self) -> np.ndarray:
        return np.logical_or.reduce([np.zeros(len(self), bool), *(rows for rows, _ in self.unreadable)])

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def rows(self) -> np.ndarray:
        return self.cells.index.to_numpy()

    @cached_property
    def _headings(self) -> dict[str, list[str]]:
        headings: dict[str, list[str]] = {}
        for heading in self.cells.columns:
            headings.setdefault(fold(heading), []).append(heading)
        return headings

    def has(self, name: str) -> bool:
        return fold(name) in self._headings

    def heading(self, name: str) -> str:
        """The column's name as the file spells it."""
        headings = self._headings.get(fold(name), [name])
        if len(headings) > 1 and headings.count(name) != 1:
            raise InputError(REPEATED_COLUMN.found("Two columns have this heading.", file=self.name, column=name))
        return name if name in headings else headings[0]

    def require(self, *names: str) -> None:
        if missing := [name for name in names if not self.has(name)]:
            message = f"It has no column {', '.join(missing)}. Its columns are: {', '.join(self.cells.columns)[:400]}."
            raise InputError(MISSING_COLUMN.found(message, file=self.name))

    def categories(self, name: str) -> pd.Categorical:
        if not self.has(name):
            return pd.Categorical.from_codes(np.zeros(len(self), np.int8), pd.Index([""], dtype="str"))
        return self.cells[self.heading(name)].array

    def text(self, name: str) -> pd.Series:
        """The column as text, indexed by row number."""
        return pd.Series(self.categories(name), self.cells.index, name=name).astype("str")

    def distinct(self, name: str) -> tuple[pd.Series, np.ndarray]:
        """The column's distinct values, and each row's index among them."""
        cells = self.categories(name)
        codes, used = pd.factorize(cells.codes)
        return pd.Series(cells.categories[used], dtype="str"), codes

    def refuse(self, name: str, wrong: np.ndarray, problem: str, cure: str | None = None) -> None:
        """Raise if any row is `wrong`, naming the first. `problem` follows the cell's value: "is not a number"."""
        if (at := np.flatnonzero(wrong)).size:
            value = self.categories(name)[at[0]]
            others = f" So it is in {len(at) - 1:,} more row(s)." if len(at) > 1 else ""
            message = f"{repr(value[:60]) if value else 'A blank'} {problem}.{others}"
            row, column = self.rows[at[0]], self.heading(name)
            raise InputError(BAD_VALUE.found(message, file=self.name, row=row, column=column, cure=cure))

    def set_aside(self, name: str, wrong: np.ndarray, problem: str, cure: str | None = None) -> None:
        """As `refuse`, but within the tolerance the rows are only noted."""
        try:
            self.refuse(name, wrong, problem, cure)
        except InputError as error:
            (found,) = error.findings
            self.unreadable.append((wrong, found))
            if not self.tolerance:
                raise
            if self.unreadable_rows.mean() > self.tolerance:
                limit = f"Over {self.tolerance:.0%} of the rows cannot be read, too many to set aside."
                raise InputError(replace(found, message=f"{found.message} {limit}")) from None

    def numbers(self, name: str, *, blank: bool = False, least: float | None = None) -> np.ndarray:
        """Floats. If `blank` cells are allowed, they and words such as `NA` are NaN."""
        values, codes = self.distinct(name)
        numbers = parse_numbers(values, self._decimal(name, values, codes))
        self.set_aside(name, (np.isnan(numbers) & ~(blank & is_missing(values)))[codes], "is not a number")
        if least is not None:
            self.refuse(name, (numbers < least)[codes], f"is less than {least:g}")
        return numbers[codes]

    def times(self, name: str, *, blank: bool = False) -> np.ndarray:
        """Seconds of the service day, from `25:10`, `7:05:30`, `7:05 PM` or a time with any dummy date."""
        day, seconds, _ = without_dummy_dates(self.moments(name, strict=False), any_date=True)
        values, codes = self.distinct(name)
        wrong = (np.isnan(seconds) | np.isfinite(day)) & ~(blank & is_missing(values))[codes]
        self.refuse(name, wrong, "is not a time of day", "Write it as HH:MM or HH:MM:SS.")
        return seconds

    def moments(self, name: str, *, strict: bool = True) -> Moments:
        """Dates, times of day, or both. Unless `strict`, a value that is neither counts as blank."""
        values, codes = self.distinct(name)
        missing = is_missing(values)
        parts = split_stamps(values.mask(missing, ""))
        which, dates = pd.factorize(parts["date"])
        order, open_date = (self.spelling.date_order, "") if self.spelling.date_order else date_order(dates)
        if open_date:
            cure = self.spelling.cure('date_order = "dmy" or "mdy"', "write dates as 2026-03-04")
            at = (parts["date"] == open_date).to_numpy()[codes]
            raise self._ambiguous(name, at, f"{open_date!r} may have the day or the month first.", cure)
        day = np.array([parse_date(text, order) for text in dates], float)[which]
        fraction = parts["date"].where(parts["date"].str.fullmatch("[01][.,][0-9]{3,}")).str.replace(",", ".")
        fraction = np.where(day % 1 > 0, day % 1, fraction.astype(float))
        seconds = np.where(np.isnan(fraction), parts["seconds"], np.round(fraction * DAY))
        wrong = np.isnan(day) & np.isnan(fraction) & parts["date"].ne("").to_numpy()
        if strict:
            self.set_aside(name, wrong[codes], "is not a date or a time", "Write it as 2026-03-04 or 07:05:00.")
        read = without_dummy_dates(
            Moments(np.floor(day), np.where(wrong, np.nan, seconds), parts["utc_offset"].to_numpy())
        )
        return Moments(*(column[codes] for column in read))

    def _decimal(self, name: str, values: pd.Series, codes: np.ndarray) -> str:
        """The column's decimal mark: as set, as its values or the other columns' show, or as the separator implies."""
        if mark := (self.separator and self.spelling.decimal) or decimal_mark(values):
            return mark
        open_values = values.str.fullmatch(EITHER_WAY)
        if not open_values.any():
            return "."
        others = pd.concat([pd.Series(cells.cat.categories[:1000]) for _, cells in self.cells.items()])
        usual = "," if self.separator == ";" else "."
        if mark := self.spelling.decimal or decimal_mark(others):
            return mark
        against = open_values & ~values.str.contains(usual, regex=False)
        if against.any():
            cure = self.spelling.cure('decimal = "." or ","', "write it with no thousands separator or a 4th decimal")
            message = f"{values[against].iloc[0]!r} may be a fraction, or more than a thousand."
            raise self._ambiguous(name, against.to_numpy()[codes], message, cure)
        return usual

    def _ambiguous(self, name: str, rows: np.ndarray, message: str, cure: str) -> InputError:
        row, column = self.rows[rows.argmax()], self.heading(name)
        return InputError(AMBIGUOUS.found(message, file=self.name, row=row, column=column, cure=cure))
