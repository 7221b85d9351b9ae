"""A GTFS feed as its bytes, with tables read as text so that nothing is retyped or lost."""

import codecs
import io
import lzma
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfs_io.feed.headings import misspellings
from gtfs_io.findings import Code, InputError
from gtfs_io.limits import check_shape, check_unpacked_size
from gtfs_io.problems import Problems
from gtfs_io.tabular.splitting import BrokenRow, first_rows, split_cells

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
_REPEAT = "\x1f"  # sets a repeated heading apart from the first, until it is written again
_LANDMARK = "stop_times.txt"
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

    def forget_tables(self) -> None:
        """Frees their memory. They are read again when they are next wanted."""
        self._parsed.clear()

    def table(self, name: str, columns: tuple[str, ...] = ()) -> pd.DataFrame:
        """A table with spaces trimmed. With `columns`, only those, blank where the file lacks one."""
        raw = self.raw(name)
        blank = pd.Series("", raw.index, dtype="str")
        return pd.DataFrame({c: raw[c].str.strip() if c in raw else blank for c in columns or raw.columns})

    def with_tables(self, tables: dict[str, pd.DataFrame]) -> "Feed":
        """A copy with these tables replaced, each in its file's encoding. A file whose rows stay keeps its bytes."""
        written = {}
        for name, table in tables.items():
            if not _same_rows(table, self.raw(name)):
                written[name] = format_table(table, self.encoding(name))
        return Feed(self.files | written)

    def encoding(self, name: str) -> str:
        """That of the file. One that is absent or plain ASCII may gain ids, and must spell them as the others do."""
        texts = (self.files.get(each, b"") for each in (name, "trips.txt", "stop_times.txt", "stops.txt"))
        return _encoding(next((text for text in texts if not text.isascii()), b""))

    @classmethod
    def unzipped(cls, data: bytes) -> "Feed":
        """The opposite of `zipped`."""
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return cls({name: archive.read(name) for name in archive.namelist()})

    def zipped(self) -> bytes:
        """The same files always give the same bytes."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, data in sorted(self.files.items()):
                entry = zipfile.ZipInfo(name)
                entry.external_attr = 0o644 << 16
                archive.writestr(entry, data, zipfile.ZIP_DEFLATED, 4)
        return buffer.getvalue()


def enumerated(column: pd.Series) -> np.ndarray:
    """A column of GTFS's small codes as numbers, also where they were saved as `4.0`; NaN for a blank or a word."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return pd.to_numeric(pd.Series(values, dtype="str").str.strip(), errors="coerce").to_numpy(float)[codes]


def read_feed(path: str | Path) -> Feed:
    """Read a zip or a folder, and make sure that it has what planning needs."""
    path = Path(path)
    try:
        feed = Feed(_folder_files(path) if path.is_dir() else _zip_files(path))
    except FileNotFoundError:
        raise InputError(FEED_UNREADABLE.found("There is no such file or folder.", file=str(path))) from None
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise InputError(FEED_UNREADABLE.found(f"It cannot be read as a feed ({error}).", file=str(path))) from None
    if misspelt := list(misspellings(feed.files)):
        raise InputError(misspelt)
    problems = Problems()
    for name, columns in REQUIRED.items():
        with problems.noted():
            _require(feed, name, columns)
    with problems.noted():
        if feed.raw("calendar.txt").empty and feed.raw("calendar_dates.txt").empty:
            raise InputError(FEED_INCOMPLETE.found("Neither it nor calendar_dates.txt has rows.", file="calendar.txt"))
    problems.raise_any()
    return feed


def _require(feed: Feed, name: str, columns: tuple[str, ...]) -> None:
    table = feed.raw(name)
    if table.empty:
        raise InputError(FEED_INCOMPLETE.found("The file is missing or has no rows.", file=name))
    if missing := [column for column in columns if column not in table]:
        message = f"The column is missing; the header is {','.join(table.columns)[:200]!r}."
        raise InputError(FEED_INCOMPLETE.found(message, file=name, column=column) for column in missing)


def _folder_files(folder: Path) -> dict[str, bytes]:
    """The folder's own files or, if the feed lies deeper, as in an unpacked download, that folder's."""
    if not (folder / _LANDMARK).exists():
        inner = [
            p.relative_to(folder).as_posix() for depth in ("*", "*/*") for p in folder.glob(f"{depth}/{_LANDMARK}")
        ]
        folder /= _root(folder, [PurePosixPath(name) for name in inner])
    files = [p for p in sorted(folder.iterdir()) if p.is_file() and not p.name.startswith(".")]
    files = [p for p in files if p.suffix.lower() != ".pbf"]  # a street map may be huge, and is no part of a feed
    check_unpacked_size(str(folder), sum(p.stat().st_size for p in files))
    return {p.name: p.read_bytes() for p in files}


def _zip_files(path: Path) -> dict[str, bytes]:
    """Only the last part of an entry's name is kept, so none can point outside the feed."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(str(path), sum(e.file_size for e in archive.infolist()), path.stat().st_size)
        names = {n: PurePosixPath(n.replace("\\", "/")) for n in archive.namelist() if not n.endswith(("/", "\\"))}
        names = {n: p for n, p in names.items() if "__MACOSX" not in p.parts and p.name[:1] not in ("", ".")}
        root = _root(path, [p for p in names.values() if p.name == _LANDMARK])
        # What lies beside another feed, such as last year's in a folder, is not part of this one.
        others = {p.parent for p in names.values() if p.name == _LANDMARK} - {root}
        # The feed's own files come last, so that they win over namesakes elsewhere.
        wanted = sorted(names.items(), key=lambda item: item[1].parent == root)
        return {p.name: archive.read(n) for n, p in wanted if p.parent not in others}


def _root(path: Path, landmarks: list[PurePosixPath]) -> PurePosixPath:
    """The shallowest folder that holds a feed."""
    depth = min((len(p.parts) for p in landmarks), default=0)
    folders = sorted({p.parent for p in landmarks if len(p.parts) == depth})
    if len(folders) > 1:
        message = f"It holds several feeds, in {', '.join(map(str, folders))}."
        raise InputError(FEED_UNREADABLE.found(message, file=str(path), cure="Give one feed at a time."))
    return folders[0] if folders else PurePosixPath()


def _encoding(data: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"


def _parse(name: str, data: bytes) -> pd.DataFrame:
    if b"\0" in data[:200]:
        raise InputError(FEED_UNREADABLE.found("It is UTF-16, or not text.", file=name, cure="Save it as UTF-8."))
    check_shape(name, data.count(b"\n"))
    text = data.removeprefix(codecs.BOM_UTF8).decode(_encoding(data)).lstrip("\ufeff\r\n")
    if not text.strip():
        return pd.DataFrame()
    try:
        (header,) = first_rows(text[:65536], ",", 1)
        check_shape(name, 0, len(header))
        columns, rows = split_cells(text.replace("\r\r\n", "\n").encode(), ",", len(header), 1, trim=False)
    except BrokenRow as error:
        raise InputError(FEED_BAD_ROW.found(str(error), file=name, row=error.row)) from None
    names = [column.strip() for column in header]
    names = [f"{column}{_REPEAT}{at}" if column in names[:at] else column for at, column in enumerate(names)]
    table = pa.table(columns, names).to_pandas().set_axis(rows).sort_index().loc[FIRST_ROW:]
    blank = table[table.iloc[:, 0].str.strip() == ""]
    return table.drop(blank.index[blank.apply(lambda column: column.str.strip() == "").all(axis=1)])


def _same_rows(table: pd.DataFrame, other: pd.DataFrame) -> bool:
    """In any order."""
    if table.shape != other.shape or list(table.columns) != list(other.columns):
        return False
    ours, theirs = (np.sort(pd.util.hash_pandas_object(each, index=False)) for each in (table, other))
    return bool((ours == theirs).all())


def format_table(table: pd.DataFrame, encoding: str) -> bytes:
    """A GTFS file; in UTF-8 if `encoding` cannot spell it."""

    def quoted(column: pd.Series) -> pd.Series:
        column = column.astype("str").fillna("")
        special = column.str.contains(r'[",\r\n]')
        return column.mask(special, '"' + column.str.replace('"', '""') + '"') if special.any() else column

    lines = quoted(table.iloc[:, 0])
    for n in range(1, table.shape[1]):
        lines = lines + "," + quoted(table.iloc[:, n])
    text = "\n".join(
        [",".join(quoted(pd.Series([column.partition(_REPEAT)[0] for column in table.columns]))), *lines.tolist(), ""]
    )
    try:
        return text.encode(encoding)
    except UnicodeEncodeError:
        return text.encode()
