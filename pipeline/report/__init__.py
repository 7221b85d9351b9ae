"""What a release gives to people and to the garage: the report, the workbook and the operational files."""

from pathlib import Path

from gtfs_io.tods import supplements, trip_capacity
from pipeline.report.content import Content, LineContent
from pipeline.report.page import render_page
from pipeline.report.tables import Tables
from pipeline.report.workbook import write_workbook

__all__ = ["Content", "LineContent", "write_reports"]


def write_reports(content: Content, folder: Path) -> None:
    """Writes report.html, blocks.xlsx, tods.zip and trip_capacity.txt."""
    tables = Tables(content)
    (folder / "report.html").write_bytes(render_page(tables).encode())
    write_workbook(tables, folder / "blocks.xlsx")
    depots = content.places.loc[tables.depots]
    (folder / "tods.zip").write_bytes(supplements(content.feed, content.moves, depots, content.schedule.dates).zipped())
    seats = {vehicle.name: vehicle.seats for vehicle in content.problem.vehicles}
    (folder / "trip_capacity.txt").write_bytes(trip_capacity(content.trips, seats))
