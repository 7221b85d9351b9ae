"""A worksheet that is written from top to bottom, in which text stays text and times are times."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from xlsxwriter import Workbook

from gtfs_io.times import clock

DAY = 86400
MOST_RULED = 100  # columns; a wider table is nearly all empty cells, which are then left without lines
_INK, _RULE = "#1B2733", "#C9D1D9"
_CELL = {"bottom": 1, "bottom_color": _RULE, "valign": "vcenter"}
_HEADING = {
    "bold": True,
    "bottom": 2,
    "bottom_color": _INK,
    "bg_color": "#E8ECF0",
    "text_wrap": True,
    "valign": "bottom",
}
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 18, "num_format": "@"},
    "subtitle": {"bold": True, "font_size": 12, "num_format": "@"},
    "note": {"num_format": "@"},
    "paragraph": {"text_wrap": True, "valign": "top"},
    "heading": _HEADING | {"align": "left", "indent": 1},
    "number heading": _HEADING | {"align": "right"},
    "text": _CELL | {"num_format": "@", "align": "left", "indent": 1},
    "long text": _CELL | {"text_wrap": True, "align": "left", "indent": 1},
    "time": _CELL | {"num_format": "[hh]:mm", "align": "right"},
    "date": _CELL | {"num_format": "yyyy-mm-dd", "align": "right"},
    "count": _CELL | {"num_format": "#,##0", "align": "right"},
    "tenths": _CELL | {"num_format": "#,##0.0", "align": "right"},
    "minutes": _CELL | {"num_format": '0.00" min"', "align": "right"},
    "share": _CELL | {"num_format": "0.0%", "align": "right"},
}

Column = tuple[str, str, float]  # heading, style, width


class Book:
    def __init__(self, workbook: Workbook) -> None:
        self.workbook = workbook
        self.formats = {name: workbook.add_format(style) for name, style in STYLES.items()}
        self.shaded = {name: workbook.add_format(style | {"bg_color": "#FBEBDD"}) for name, style in STYLES.items()}

    def table(self, name: str, columns: Sequence[Column], rows: Iterable[Sequence[Any]]) -> None:
        """A sheet that is one table, with filters, and its headings on every page."""
        sheet = Sheet(self, name, [width for _, _, width in columns], landscape=True)
        sheet.headings(columns)
        for row in rows:
            sheet.cells(columns, row)
        sheet.page.autofilter(0, 0, sheet.row - 1, len(columns) - 1)
        sheet.page.freeze_panes(1, 1)
        sheet.page.repeat_rows(0)


class Sheet:
    def __init__(self, book: Book, name: str, widths: Sequence[float], *, landscape: bool = False) -> None:
        self.book, self.page, self.row = book, book.workbook.add_worksheet(name), 0
        self.breaks: list[int] = []
        for column, width in enumerate(widths):
            self.page.set_column(column, column, width)
        if landscape:
            self.page.set_landscape()
        self.page.hide_gridlines(2)
        self.page.fit_to_pages(1, 0)
        self.page.set_margins(0.5, 0.5, 0.6, 0.7)
        self.page.set_footer("&L&A&RPage &P of &N")
        self.page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})

    def new_page(self) -> None:
        if self.row:
            self.breaks.append(self.row)
            self.page.set_h_pagebreaks(self.breaks)

    def line(self, text: str = "", style: str = "note") -> None:
        self._text(0, text, self.book.formats[style])
        self.row += 1

    def paragraph(self, text: str, columns: int, characters: int) -> None:
        """Text that wraps across `columns`, which hold about so many `characters` a line."""
        self.page.merge_range(self.row, 0, self.row, columns - 1, "", self.book.formats["paragraph"])
        self.page.set_row(self.row, 15 * (len(text) // characters + 1) + 2)
        self.line(text, "paragraph")

    def headings(self, columns: Sequence[Column], height: float | None = None) -> None:
        self.page.set_row(self.row, height)
        for at, (heading, style, _) in enumerate(columns):
            self._text(at, heading, self.book.formats["heading" if style.endswith("text") else "number heading"])
        self.row += 1

    def cells(self, columns: Sequence[Column], values: Sequence[Any], *, shaded: bool = False) -> None:
        formats = self.book.shaded if shaded else self.book.formats
        for at, ((_, style, _), value) in enumerate(zip(columns, values, strict=True)):
            if value is None or value != value or value == "":
                if len(columns) <= MOST_RULED:
                    self.page.write_blank(self.row, at, None, formats[style])
            elif isinstance(value, str):
                self._text(at, value, formats[style])
            elif isinstance(value, date):
                self.page.write_datetime(self.row, at, value, formats[style])
            elif style == "time" and value < 0:  # a pull-out before midnight: Excel cannot show it as a time
                self._text(at, clock(value), formats[style])
            else:
                self.page.write_number(self.row, at, value / DAY if style == "time" else value, formats[style])
        self.row += 1

    def _text(self, column: int, text: str, style: object) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for its own markup
            self.page.write_rich_string(self.row, column, text[0], text[1], text[2:], style)
        else:
            self.page.write_string(self.row, column, text, style)
