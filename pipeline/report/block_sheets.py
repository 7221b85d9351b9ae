"""The workbook's printed pages for the garage: one block to a page, and its name on every page."""

from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd

from pipeline.report.sheets import Book, Column, Sheet
from pipeline.report.tables import Tables, day_labels

DAY_TYPES_NAMED = 6
MOST_PAGES = 1000  # of a sheet: Excel drops the page breaks after the 1,023rd
POINTS_A_CHARACTER = 7  # of a page's height, for each character of its width, since the width is scaled to fit
HEAD_POINTS = 100
# Heading, style, least and most width, by column of `Tables.named_moves`.
COLUMNS = {
    "route": ("Route", "long text", 12, 24),
    "start": ("Leaves", "time", 8, 8),
    "origin": ("From", "long text", 24, 34),
    "end": ("Arrives", "time", 8, 8),
    "destination": ("At", "long text", 24, 34),
    "stands": ("Stands, min", "count", 8, 8),
    "km": ("km", "tenths", 6, 6),
    "at_end": ("kWh left", "count", 8, 8),  # only with battery buses
    "trip_id": ("Trip", "long text", 12, 30),
}


def write_block_sheets(book: Book, tables: Tables) -> None:
    moves = tables.named_moves
    columns, heights = _layout(moves)
    widths = [width for _, _, width in columns]
    room = POINTS_A_CHARACTER * sum(widths) - HEAD_POINTS
    cells, rows_of = moves.filter(COLUMNS).to_numpy(object), moves.groupby("working").indices
    kinds = tables.workings["day_types"].str[0].map(tables.days["kind"])
    for kind in tables.days["kind"].unique():
        sheets: list[Sheet] = []
        for block in tables.workings[kinds == kind].itertuples():
            if not sheets or len(sheets[-1].breaks) >= MOST_PAGES:
                part = f" {len(sheets) + 1}" if sheets else ""
                sheets.append(Sheet(book, f"Block sheets, {kind}{part}", widths))
            sheet, pages = sheets[-1], _pages(rows_of[block.Index], heights, room)
            for number, rows in enumerate(pages, 1):
                _head(sheet, block, f", page {number} of {len(pages)}" if len(pages) > 1 else "")
                sheet.headings(columns, 30)
                for row in rows:
                    sheet.page.set_row(sheet.row, int(heights[row]))
                    sheet.cells(columns, cells[row], shaded=not cells[row, -1])


def _layout(moves: pd.DataFrame) -> tuple[list[Column], np.ndarray]:
    """Columns as wide as their text needs, within limits, and the height of each row once that text has wrapped."""
    columns: list[Column] = []
    lines = np.ones(len(moves), int)
    for name, (heading, style, width, most) in COLUMNS.items():
        if name not in moves:
            continue
        if style == "long text":
            at, texts = pd.factorize(moves[name])
            width = int(np.clip(max(map(len, texts)) * 1.15 + 3, width, most))  # capitals are wider than digits
            lines = np.maximum(lines, np.array([len(wrap(text, int((width - 2) / 1.1))) for text in texts])[at])
        columns.append((heading, style, width))
    return columns, 5 + 13 * lines


def _pages(rows: np.ndarray, heights: np.ndarray, room: float) -> list[list[int]]:
    pages: list[list[int]] = []
    left = 0.0
    for row in rows:
        if heights[row] > left:
            pages.append([])
            left = room
        pages[-1].append(row)
        left -= heights[row]
    return pages


def _head(sheet: Sheet, block: Any, page: str) -> None:
    depot = f"  ·  from {block.depot}" if isinstance(block.depot, str) else ""
    sheet.new_page()
    sheet.line(f"Block {block.block_id}{page}", "title")
    sheet.line(f"{day_labels(block.day_types, DAY_TYPES_NAMED)}  ·  {block.vehicle}{depot}", "subtitle")
    distance = f"{block.km:,.1f} km, of which {block.empty_km:,.1f} empty"
    sheet.line(f"Trips: {block.trips}. Distance: {distance}. Paid: {block.paid / 3600:.1f} hours.")
    sheet.line()
