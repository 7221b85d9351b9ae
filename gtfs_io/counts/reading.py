"""From files of any count format to one table of records."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gtfs_io.counts import ride, tides
from gtfs_io.counts.columns import RIDERS, USUAL, Columns, recognise
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.records import Records, join_capacities, join_rows
from gtfs_io.counts.unreadable import set_aside, unreadable_findings
from gtfs_io.counts.vendor import LACKING, READ_AS, labels, read_vendor
from gtfs_io.feed.files import Feed
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.limits import check_shape
from gtfs_io.problems import Problems
from gtfs_io.tabular import Source, Table, find_sources, fold, read_tables
from gtfs_io.tabular.sources import skipped_links

NO_COUNTS = Code(
    "counts_none",
    "error",
    "The paths given for counts hold no counts, or none on the dates asked for.",
    "Check the paths, and `from` and `until` under [counts].",
)
SKIPPED = Code(
    "counts_file_skipped",
    "warning",
    "A table among the counts has no column of riders, and was not read.",
    "If it holds counts, name its columns under [counts.columns].",
)
UNKNOWN_HEADING = Code(
    "counts_unknown_heading",
    "error",
    "[counts.columns] names a heading that no table of counts has.",
    "Spell the heading as the file does.",
)

# What else lies in a GTFS-ride feed or beside an export.
_NOT_COUNTS = (
    "agency stops routes trips stop_times calendar calendar_dates shapes frequencies transfers feed_info "
    "fare_attributes fare_rules ride_feed_info rider_trip ridership readme license licence"
)
_IN_FEED = ("board_alight.txt", "trip_capacity.txt")


def read_counts(
    paths: Sequence[str | Path], zone: str, options: CountOptions, feed_files: Mapping[str, bytes] | None = None
) -> Records:
    """The counts at `paths`, with timestamps read in time zone `zone`. With no paths, those inside the feed.

    The problems of all files are raised together.
    """
    reader = _Reader(Feed(dict(feed_files or {})), zone, options)
    for path in map(Path, paths):
        reader.links += skipped_links(path)
        reader.read(_count_sources(path))
    inside = _IN_FEED[1:] if paths else _IN_FEED
    reader.read(Source(name, feed_files[name]) for name in inside if feed_files and feed_files.get(name, b"").strip())
    return reader.records(", ".join(map(str, paths)))


def draft_columns(path: Path, options: CountOptions) -> tuple[Columns, list[str]]:
    """What the best understood table at `path` is taken to hold, and its other headings; nothing for a standard."""
    drafts = []
    for source in _count_sources(path):
        for table in _tables(source, options):
            if tides.tides_table(table, source.stem) or ride.is_board_alight(table, source.stem):
                return {}, []
            columns = recognise(table, options.columns, options.days)
            if columns.keys() & {"date", "year"}:
                columns.pop("days", None)
            drafts.append((columns, list(table.cells.columns)))
    if not drafts:
        raise InputError(NO_COUNTS.found("It holds no table.", file=str(path)))
    columns, headings = max(drafts, key=lambda draft: len(draft[0]))
    return columns, [heading for heading in headings if not any(heading in used for used in columns.values())]


def _count_sources(path: Path) -> Iterator[Source]:
    for source in find_sources(path):
        beside_counts = source.name.lower().endswith(".txt") and source.stem in _NOT_COUNTS.split()
        if source.name == path.name or not beside_counts:
            yield source


def _tables(source: Source, options: CountOptions) -> list[Table]:
    names = [name for names in (*USUAL.values(), *options.columns.values(), ride.MARKS, tides.MARKS) for name in names]
    return read_tables(source, names, options.spelling)


class _Reader:
    def __init__(self, feed: Feed, zone: str, options: CountOptions) -> None:
        self.feed, self.zone, self.options = feed, zone, options
        self.tides = tides.Tides(zone, options)
        self.parts: list[pd.DataFrame] = []
        self.capacities: list[pd.DataFrame] = []
        self.findings: list[Finding] = []
        self.problems = Problems()
        self.skipped: list[Finding] = []
        self.links: list[Finding] = []
        self.headings: set[str] = set()

    def read(self, sources: Iterable[Source]) -> None:
        with self.problems.noted():
            for source in sources:
                with self.problems.noted():
                    for table in _tables(source, self.options):
                        self._add(table, source.stem)
                check_shape(f"{source.name} and the counts before it", sum(map(len, self.parts)))

    def _add(self, table: Table, stem: str) -> None:
        self.findings += table.findings
        self.headings.update(map(fold, table.cells.columns))
        mapped = any(names and all(map(table.has, names)) for names in self.options.columns.values())
        kind = tides.tides_table(table, stem)
        if kind and kind not in tides.COUNT_TABLES:
            message = f"It is the TIDES table {kind}, which holds no counts by trip, and was not read."
            self.findings.append(READ_AS.found(message, file=table.name, cure="No action is needed."))
            return
        columns = recognise(table, self.options.columns, self.options.days)
        counts = table.tolerating(self.options.max_unreadable_share)
        if kind:
            self.tides.add(kind, counts)
            self.findings.append(READ_AS.found(f"Read as TIDES {kind}.", file=table.name, cure="No action is needed."))
        elif ride.is_board_alight(table, stem) and (table.has("record_use") or not mapped):
            rows, findings = ride.read_board_alight(counts, self.zone, self.options)
            self.parts.append(set_aside(rows, counts))
            self.findings += findings
        elif columns.keys() & RIDERS:
            rows, finding = read_vendor(counts, columns, self.feed, self.zone, self.options)
            self.parts.append(set_aside(rows, counts))
            self.findings.append(finding)
        elif stem == "trip_capacity" or (table.has("seated_capacity") and "vehicle" not in columns):
            self.capacities.append(ride.read_trip_capacity(table, self.options))
        elif {"vehicle", "seats"} <= columns.keys():
            sizes = {
                f: table.numbers(columns[f][0], blank=True, least=0) for f in ("seats", "standing") if f in columns
            }
            self.capacities.append(pd.DataFrame(sizes).assign(vehicle=labels(table, columns["vehicle"][0])))
        else:
            message = (
                f"It lacks a column of ons, offs or loads. Its columns are: {', '.join(table.cells.columns)[:400]}."
            )
            self.skipped.append(SKIPPED.found(message, file=table.name))
        self.findings += unreadable_findings(counts)

    def records(self, paths: str) -> Records:
        for field, names in self.options.columns.items():
            for name in names:
                if paths and self.headings and fold(name) not in self.headings:
                    self.problems.findings.append(
                        UNKNOWN_HEADING.found(f"No table of counts has {name!r}, given for {field}.")
                    )
        self.problems.raise_any()
        rows = join_rows([*self.parts, self.tides.rows()])
        if paths and rows.empty:
            lacking = [LACKING.found(found.message, file=found.file) for found in self.skipped]
            raise InputError([*(lacking or [NO_COUNTS.found("There is no row of counts.", file=paths)]), *self.links])
        return Records(rows, join_capacities(self.capacities), _once_each([*self.findings, *self.skipped, *self.links]))


def _once_each(findings: list[Finding]) -> tuple[Finding, ...]:
    """A folder of daily files says the same thing once, not once for each day."""
    alike: dict[tuple[str, str], list[Finding]] = {}
    for found in findings:
        alike.setdefault((found.code, found.message), []).append(found)
    return tuple(
        replace(first, message=f"{first.message} So too in {len(others):,} more file(s).") if others else first
        for first, *others in alike.values()
    )
