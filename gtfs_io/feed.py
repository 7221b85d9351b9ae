"""A GTFS feed as its bytes, with tables read as text so that nothing is retyped or lost."""

import csv
import io
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from gtfs_io.findings import Code, InputError

FEED_UNREADABLE = Code(
    "feed_unreadable", "error", "The feed is missing, or is neither a zip nor a folder.",
    "Give the path of a GTFS zip, or of a folder that holds its .txt files.",
)  # fmt: skip
FEED_INCOMPLETE = Code(
    "feed_incomplete", "error", "A file or column that GTFS requires is missing or empty.",
    "Export the feed again with every required file and column.",
)  # fmt: skip
FEED_BAD_ROW = Code(
    "feed_bad_row", "error", "A row of the feed cannot be split into its columns.",
    "Put quotes around values that hold a comma, and close every quote.",
)  # fmt: skip

REQUIRED = {
    "stops.txt": ("stop_id", "stop_lat", "stop_lon"),
    "routes.txt": ("route_id", "route_type"),
    "trips.txt": ("route_id", "service_id", "trip_id"),
    "stop_times.txt": ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"),
}
FIRST_ROW = 2  # of data, as a spreadsheet numbers it


@dataclass(frozen=True, eq=False)
class Feed:
    """The files of a feed, by name."""

    files: dict[str, bytes]
    _parsed: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)

    def raw(self, name: str) -> pd.DataFrame:
        """A table exactly as written, indexed by row number. A missing file is an empty table."""
        if name not in self._parsed:
            self._parsed[name] = _parse(name, self.files.get(name, b""))
        return self._parsed[name].copy(deep=False)

    def table(self, name: str, columns: tuple[str, ...] = ()) -> pd.DataFrame:
        """A table with spaces trimmed. With `columns`, only those, blank where the file lacks one."""
        raw = self.raw(name)
        raw = raw.loc[:, ~raw.columns.duplicated()]
        blank = pd.Series("", raw.index, dtype="str")
        return pd.DataFrame({c: raw[c].str.strip() if c in raw else blank for c in columns or raw.columns})

    def with_tables(self, tables: dict[str, pd.DataFrame]) -> "Feed":
        """A copy with these tables replaced, each in the encoding that its file had."""
        written = {name: _format(table, _encoding(self.files.get(name, b""))) for name, table in tables.items()}
        return Feed(self.files | written)

    def zipped(self) -> bytes:
        """The same files always give the same bytes."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, data in sorted(self.files.items()):
                entry = zipfile.ZipInfo(name)
                entry.external_attr = 0o644 << 16
                archive.writestr(entry, data, zipfile.ZIP_DEFLATED, 4)
        return buffer.getvalue()


def read_feed(path: str | Path) -> Feed:
    """Read a zip or a folder, and make sure that it has what planning needs."""
    path = Path(path)
    try:
        feed = Feed(_folder_files(path) if path.is_dir() else _zip_files(path))
    except FileNotFoundError:
        raise InputError(FEED_UNREADABLE.found("There is no such file or folder.", file=str(path))) from None
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(FEED_UNREADABLE.found(f"It cannot be read as a feed ({error}).", file=str(path))) from None
    problems = []
    for name, columns in REQUIRED.items():
        table = feed.raw(name)
        if table.empty:
            problems.append(FEED_INCOMPLETE.found("The file is missing or has no rows.", file=name))
        else:
            missing = [column for column in columns if column not in table]
            problems += [FEED_INCOMPLETE.found("The column is missing.", file=name, column=c) for c in missing]
    if feed.raw("calendar.txt").empty and feed.raw("calendar_dates.txt").empty:
        problems.append(FEED_INCOMPLETE.found("Neither it nor calendar_dates.txt has any rows.", file="calendar.txt"))
    if problems:
        raise InputError(problems)
    return feed


def _folder_files(folder: Path) -> dict[str, bytes]:
    return {p.name: p.read_bytes() for p in sorted(folder.iterdir()) if p.is_file() and not p.name.startswith(".")}


def _zip_files(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        names = {e.filename: PurePosixPath(e.filename) for e in archive.infolist() if not e.is_dir()}
        # Shallowest last, so that a file at the root wins over its namesake in a folder.
        wanted = sorted(names.items(), key=lambda item: -len(item[1].parts))
        return {p.name: archive.read(n) for n, p in wanted if "__MACOSX" not in p.parts and not p.name.startswith(".")}


def _encoding(data: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def _parse(name: str, data: bytes) -> pd.DataFrame:
    text = data.decode(_encoding(data)).lstrip("\ufeff\r\n")
    if not text.strip():
        return pd.DataFrame()
    try:
        header = next(csv.reader(io.StringIO(text[:65536], newline="")))
        try:
            table = _parse_even(text, len(header))
        except pa.ArrowInvalid:
            table = _parse_ragged(name, text, len(header))
    except csv.Error as error:
        raise InputError(FEED_BAD_ROW.found(f"The file is not CSV ({error}).", file=name)) from None
    table = table.iloc[1:].set_axis([column.strip() for column in header], axis=1)
    return table.set_axis(pd.RangeIndex(FIRST_ROW, FIRST_ROW + len(table)))


def _parse_even(text: str, width: int) -> pd.DataFrame:
    names = [str(n) for n in range(width)]
    return pyarrow.csv.read_csv(
        io.BytesIO(text.encode()),
        pyarrow.csv.ReadOptions(column_names=names),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    ).to_pandas()


def _parse_ragged(name: str, text: str, width: int) -> pd.DataFrame:
    """Short rows are padded, as trip planners do; a value beyond the header would be lost, so it is refused."""
    rows = [row for row in csv.reader(io.StringIO(text, newline="")) if "".join(row).strip()]
    for number, row in enumerate(rows, start=1):
        if "".join(row[width:]).strip():
            message = f"The row has {len(row)} values, and the header {width}."
            raise InputError(FEED_BAD_ROW.found(message, file=name, row=number))
    return pd.DataFrame([(row + [""] * width)[:width] for row in rows], dtype="str")


def _format(table: pd.DataFrame, encoding: str) -> bytes:
    def quoted(column: pd.Series) -> pd.Series:
        column = column.astype("str").fillna("")
        special = column.str.contains(r'[",\r\n]')
        return column.mask(special, '"' + column.str.replace('"', '""') + '"') if special.any() else column

    lines = quoted(table.iloc[:, 0])
    for n in range(1, table.shape[1]):
        lines = lines + "," + quoted(table.iloc[:, n])
    return "\n".join([",".join(quoted(pd.Series(table.columns))), *lines.tolist(), ""]).encode(encoding)
