"""blocks.xlsx: the summary, the blocks, a printable sheet for each block, the timetables and the deadheads."""

from datetime import date, datetime
from io import BytesIO

import pandas as pd
from xlsxwriter import Workbook

from pipeline.report import summary
from pipeline.report.sheets import MOST_PAGE_BREAKS, Book, Column, Sheet
from pipeline.report.tables import Tables, day_label, long_date
from pipeline.report.timepoints import timetables

KINDS = {"trip": "Trip", "deadhead": "Deadhead", "pull_out": "Pull-out", "pull_in": "Pull-in"}
DAY_TYPES_NAMED = 6
BLOCK_SHEET: list[Column] = [
    ("Route", "long text", 11),
    ("Leaves", "time", 7.5),
    ("From", "long text", 27),
    ("Arrives", "time", 7.5),
    ("At", "long text", 27),
    ("Stands, min", "count", 8),
    ("km", "tenths", 6),
    ("Trip", "long text", 15),
]


def render_workbook(tables: Tables) -> bytes:
    file = BytesIO()
    with Workbook(
        file, {"in_memory": True, "default_format_properties": {"font_name": "Arial", "font_size": 10}}
    ) as workbook:
        # Dated by the plan and not by the clock, so that the same inputs give the same bytes.
        created = datetime.fromisoformat(tables.content.summary["reference_date"])
        workbook.set_properties({"title": "Blocks and timetables", "created": created})
        book = Book(workbook)
        for write in (_summary, _blocks, _block_sheets, _timetables, _deadheads, _dates):
            write(book, tables)
    return file.getvalue()


def _summary(book: Book, tables: Tables) -> None:
    sheet = Sheet(book, "Summary", [22, 11, 11, 19, 50])
    sheet.line(tables.agency, "title")
    sheet.line(summary.headline(tables), "subtitle")
    sheet.paragraph(" ".join([*summary.account(tables), summary.forecast_basis(tables)]).strip(), 5, 115)
    busiest = long_date(tables.content.summary["reference_date"])
    for heading, figures in [
        (f"On {busiest}", summary.figures(tables).values()),
        ("Buses by type", summary.fleet(tables)),
    ]:
        sheet.line()
        sheet.headings(_figure_columns(heading, "count"))
        for figure in figures:
            before, after = ("unknown" if value is None else value for value in (figure.before, figure.after))
            sheet.cells(_figure_columns("", figure.unit), [figure.label, before, after, figure.change, figure.meaning])
    if tables.content.assumptions:
        sheet.line()
        sheet.line("What these figures rest on", "subtitle")
        for assumption in tables.content.assumptions:
            sheet.paragraph(assumption, 5, 115)


def _figure_columns(heading: str, unit: str) -> list[Column]:
    return [(heading, "text", 0), ("Today", unit, 0), ("Plan", unit, 0), ("Change", "count", 0), ("", "text", 0)]


def _runs_on(day_types: list[str], most: int | None = None) -> str:
    labels = [day_label(name) for name in day_types[:most]]
    return ", ".join(labels) + (f" and {len(day_types) - len(labels)} more" if len(labels) < len(day_types) else "")


def _named_moves(tables: Tables) -> pd.DataFrame:
    moves, names = tables.moves, tables.place_names
    trips = tables.trips.reindex(moves["trip_id"]).set_axis(moves.index)
    return moves.assign(
        route=moves["route_id"].map(tables.routes["name"]).fillna(moves["kind"].map(KINDS)),
        # A driver needs the stop itself, which may be across the street from the one that names the terminal.
        origin=trips["first_stop"].map(tables.stop_names).fillna(moves["from"].map(names)),
        destination=trips["last_stop"].map(tables.stop_names).fillna(moves["to"].map(names)),
        stands=(moves.groupby("working")["start"].shift(-1) - moves["end"]) / 60,
    )


def _blocks(book: Book, tables: Tables) -> None:
    columns = [("Block", "text", 14), ("Runs on", "text", 24), ("Vehicle", "text", 14), ("Depot", "text", 16)]
    columns += [("Starts", "time", 10), ("Ends", "time", 10), ("Trips", "count", 9), ("km", "tenths", 10)]
    columns += [("Empty km", "tenths", 13), ("Routes", "text", 44)]
    served = tables.moves.dropna(subset="route_id").drop_duplicates(["working", "route_id"])
    routes = served["route_id"].map(tables.routes["name"]).groupby(served["working"]).agg(", ".join)
    blocks = tables.workings.assign(routes=routes, days=[_runs_on(own) for own in tables.workings["day_types"]])
    order = ["block_id", "days", "vehicle", "depot", "start", "end", "trips", "km", "empty_km", "routes"]
    book.table("Blocks", columns, blocks[order].itertuples(index=False))


def _block_sheets(book: Book, tables: Tables) -> None:
    moves = _named_moves(tables)
    rows = moves[["route", "start", "origin", "end", "destination", "stands", "km", "trip_id"]].to_numpy(object)
    rows_of = moves.groupby("working").indices
    kinds = tables.workings["day_types"].str[0].map(tables.days["kind"])
    for kind in tables.days["kind"].unique():
        for count, block in enumerate(tables.workings[kinds == kind].itertuples()):
            if count % MOST_PAGE_BREAKS == 0:
                part = f" {count // MOST_PAGE_BREAKS + 1}" if count else ""
                sheet = Sheet(book, f"Block sheets, {kind}{part}", [width for _, _, width in BLOCK_SHEET])
            sheet.new_page()
            sheet.line(f"Block {block.block_id}", "title")
            depot = f"  ·  from {block.depot}" if isinstance(block.depot, str) else ""
            sheet.line(f"{_runs_on(block.day_types, DAY_TYPES_NAMED)}  ·  {block.vehicle}{depot}", "subtitle")
            sheet.line(f"Trips: {block.trips}. Distance: {block.km:,.1f} km, of which {block.empty_km:,.1f} empty.")
            sheet.line()
            sheet.headings(BLOCK_SHEET, 30)
            for row in rows[rows_of[block.Index]]:
                sheet.fit(BLOCK_SHEET, row)
                sheet.cells(BLOCK_SHEET, row, shaded=not row[-1])


def _timetables(book: Book, tables: Tables) -> None:
    """A sheet for each kind of day. A trip that runs on only some of those days is shaded, and names its service."""
    lines, moves, days = list(timetables(tables)), tables.content.moves, tables.days
    for kind, own in days.groupby("kind", sort=False):
        days_run = moves.loc[moves["day_type"].isin(own.index), "trip_id"].value_counts()
        trips = tables.trips[["block_id", "assigned_vehicle"]].assign(
            only=tables.trips["service_id"].where(days_run.reindex(tables.trips.index) < len(own), "")
        )
        widest = max(len(stops) for _, stops, _ in lines)
        sheet = Sheet(book, f"Timetables, {kind}", [20, 12, 13, 16, *[13] * widest], landscape=True)
        for key, stops, times in lines:
            times = times[days_run.index.get_indexer(times.index) >= 0]
            called = times.notna().any().to_numpy()
            if not called.any():
                continue
            line = tables.lines.loc[key]
            sheet.new_page()
            sheet.line(f"{line['route']} to {line['towards']}", "title")
            columns = [(name, "text", 0.0) for name in ("Trip", "Block", "Vehicle", "Only in service")]
            columns += [(stop, "time", 0.0) for stop, shown in zip(stops, called, strict=True) if shown]
            sheet.headings(columns, 68)
            for about, row in zip(
                trips.loc[times.index].itertuples(), times.to_numpy()[:, called].tolist(), strict=True
            ):
                sheet.cells(columns, [*about, *row], shaded=bool(about.only))


def _deadheads(book: Book, tables: Tables) -> None:
    columns = [("Block", "text", 14), ("Runs on", "text", 24), ("Vehicle", "text", 14), ("Kind", "text", 12)]
    columns += [("From", "text", 36), ("To", "text", 36), ("Leaves", "time", 10), ("Arrives", "time", 10)]
    columns += [("Minutes", "count", 11), ("km", "tenths", 9)]
    moves = _named_moves(tables).query("kind != 'trip'")
    moves = tables.workings[["day_types"]].reset_index().merge(moves)
    moves = moves.assign(days=[_runs_on(own) for own in moves.day_types], minutes=(moves.end - moves.start) / 60)
    order = ["block_id", "days", "vehicle", "route", "origin", "destination", "start", "end", "minutes", "km"]
    book.table("Deadheads", columns, moves[order].itertuples(index=False))


def _dates(book: Book, tables: Tables) -> None:
    """Which blocks to send out on each date."""
    columns = [("Date", "date", 12), ("Day type", "text", 16), ("Buses", "count", 10), ("Cost", "count", 12)]
    dates = tables.days.explode("dates").sort_values("dates")
    rows = zip(map(date.fromisoformat, dates["dates"]), dates["label"], dates["buses"], dates["cost"], strict=True)
    book.table("Dates", columns, rows)
