"""What a release gives to people: the report and the workbook."""

from pipeline.report.content import Content, LineContent
from pipeline.report.page import render_page
from pipeline.report.tables import Tables
from pipeline.report.workbook import render_workbook

__all__ = ["Content", "LineContent", "report_files"]


def report_files(content: Content) -> dict[str, bytes]:
    tables = Tables(content)
    return {"report.html": render_page(tables).encode(), "blocks.xlsx": render_workbook(tables)}
