"""blocks.xlsx: the summary, the blocks, a printable sheet for each block, the timetables and the deadheads."""

from datetime import date, datetime
from io import BytesIO

from xlsxwriter import Workbook

from pipeline.report import summary
from pipeline.report.block_sheets import write_block_sheets
from pipeline.report.sheets import Book, Column, Sheet
from pipeline.report.tables import Tables, day_labels, long_date
from pipeline.report.timepoints import timetables


def render_workbook(tables: Tables) -> bytes:
    file = BytesIO()
    with Workbook(
        file, {"in_memory": True, "default_format_properties": {"font_name": "Arial", "font_size": 10}}
    ) as workbook:
        # Dated by the plan and not by the clock, so that the same inputs give the same bytes.
        created = datetime.fromisoformat(tables.content.summary["reference_date"])
        workbook.set_properties({"title": "Blocks and timetables", "created": created})
        book = Book(workbook)
        for write in (_summary, _blocks, write_block_sheets, _timetables, _deadheads, _dates):
            write(book, tables)
    return file.getvalue()


def _summary(book: Book, tables: Tables) -> None:
    sheet = Sheet(book, "Summary", [22, 11, 11, 19, 50])
    sheet.line(tables.agency, "title")
    sheet.line(summary.headline(tables), "subtitle")
    sheet.paragraph(" ".join([*summary.account(tables), summary.forecast_basis(tables)]).strip(), 5, 125)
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
            sheet.paragraph(assumption, 5, 125)


def _figure_columns(heading: str, unit: str) -> list[Column]:
    return [(heading, "text", 0), ("Today", unit, 0), ("Plan", unit, 0), ("Change", "count", 0), ("", "text", 0)]


def _blocks(book: Book, tables: Tables) -> None:
    columns = [("Block", "text", 14), ("Runs on", "text", 24), ("Vehicle", "text", 14), ("Depot", "text", 16)]
    columns += [("Starts", "time", 10), ("Ends", "time", 10), ("Trips", "count", 9), ("km", "tenths", 10)]
    columns += [("Empty km", "tenths", 13), ("Routes", "text", 44), ("Paid hours", "tenths", 13)]
    served = tables.moves.dropna(subset="route_id").drop_duplicates(["working", "route_id"])
    routes = served["route_id"].map(tables.routes["name"]).groupby(served["working"]).agg(", ".join)
    blocks = tables.workings.assign(routes=routes, days=[day_labels(own) for own in tables.workings["day_types"]])
    order = ["block_id", "days", "vehicle", "depot", "start", "end", "trips", "km", "empty_km", "routes"]
    blocks, order = blocks.assign(paid=blocks["paid"] / 3600), [*order, "paid"]
    book.table("Blocks", columns, blocks[order].itertuples(index=False))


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
    moves = tables.named_moves.query("kind not in ('trip', 'charge')")
    moves = tables.workings[["day_types"]].reset_index().merge(moves)
    moves = moves.assign(days=[day_labels(own) for own in moves.day_types], minutes=(moves.end - moves.start) / 60)
    order = ["block_id", "days", "vehicle", "route", "origin", "destination", "start", "end", "minutes", "km"]
    book.table("Deadheads", columns, moves[order].itertuples(index=False))


def _dates(book: Book, tables: Tables) -> None:
    """Which blocks to send out on each date."""
    columns = [("Date", "date", 12), ("Day type", "text", 16), ("Buses", "count", 10), ("Cost", "count", 12)]
    dates = tables.days.explode("dates").sort_values("dates")
    rows = zip(map(date.fromisoformat, dates["dates"]), dates["label"], dates["buses"], dates["cost"], strict=True)
    book.table("Dates", columns, rows)
