"""What a release gives to people and to the garage: the report, the workbook and the operational files."""

from gtfs_io.writing.tods import supplements, trip_capacity
from pipeline.report.content import Content, LineContent
from pipeline.report.page import render_page
from pipeline.report.tables import Tables
from pipeline.report.workbook import render_workbook

__all__ = ["Content", "LineContent", "report_files"]


def report_files(content: Content) -> dict[str, bytes]:
    tables = Tables(content)
    depots = content.places.loc[tables.depots]
    seats = {vehicle.name: vehicle.seats for vehicle in content.problem.vehicles}
    return {
        "report.html": render_page(tables).encode(),
        "blocks.xlsx": render_workbook(tables),
        "tods.zip": supplements(content.feed, content.driven, depots, content.dates).zipped(),
        "trip_capacity.txt": trip_capacity(content.trips, seats),
    }
