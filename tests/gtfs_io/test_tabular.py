import datetime as dt
import gzip
import io
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gtfs_io import limits
from gtfs_io.findings import InputError
from gtfs_io.tabular import Spelling, find_sources, read_table

NAMES = ["stop", "km", "start", "date"]
CLEAN = "stop,km,start,date\n007,1.5,07:05:00,2026-03-04\nZürich,12,25:10:00,2026-03-14\nNA,0.25,19:00:00,2026-03-15\n"
EXPECTED = (["007", "Zürich", "NA"], [1.5, 12, 0.25], [25500, 90600, 68400], [20516, 20526, 20527])


def read(tmp_path, content, spelling=None, name="table.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(tmp_path / name, NAMES, spelling)


def values(table):
    return (
        list(table.text("stop")),
        list(table.numbers("km")),
        list(table.times("start")),
        list(table.moments("date").day),
    )


def respelled(form):
    return CLEAN.replace("2026-03-04", form(4)).replace("2026-03-14", form(14)).replace("2026-03-15", form(15))


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


SAVED = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "padded": CLEAN.replace(",", " , "),
    "headings": CLEAN.replace("stop,km,start,date", "STOP,Km,Start ,DATE"),
    "title and totals": "Stops, by date\n\n" + CLEAN + "\nTotal,13.75,,\nPrinted on Monday\n",
    "units and subtotals": CLEAN.replace("date\n", "date\n-,(km),[h],\n").replace("NA,", "Route 1 total,13.5,,\nNA,"),
    "one stray byte": "Caf\xe9\n".encode("cp1252") + CLEAN.encode(),
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",\n").replace("date,", "date"),
    "header repeated": CLEAN.replace("NA,", "stop,km,start,date\nNA,"),
    "kept as text": CLEAN.replace("007", '="007"'),
    "twelve hours": CLEAN.replace("07:05:00", "7:05 AM").replace("19:00:00", "7:00:00 pm"),
    "spreadsheet times": CLEAN.replace("07:05:00", "0.295138889").replace("25:10:00", "1900-01-01 01:10:00"),
    "day first": respelled(lambda day: f"{day}/3/2026"),
    "month first": respelled(lambda day: f"03/{day:02}/26"),
    "full stops": respelled(lambda day: f"{day:02}.03.2026"),
    "month names": respelled(lambda day: f'"March {day}, 2026"'),
    "short month names": respelled(lambda day: f"{day}-Mar-26"),
    "compact": respelled(lambda day: f"202603{day:02}"),
    "serial numbers": respelled(lambda day: str(46081 + day)),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"a/table.csv": CLEAN, "__MACOSX/a/._table.csv": b"\0\5"}),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, way):
    assert values(read(tmp_path, SAVED[way])) == EXPECTED


def test_a_workbook_is_read_from_the_sheet_that_has_the_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "none"])
    sheet = book.create_sheet("Data")
    for row in ([], ["Stops"], NAMES):
        sheet.append(row)
    sheet.append(["007", 1.5, dt.time(7, 5), dt.date(2026, 3, 4)])
    sheet.append(["Zürich", 12, dt.timedelta(hours=25, minutes=10), dt.datetime(2026, 3, 14)])
    sheet.append(["NA", 0.25, "19:00", 20260315])
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx", NAMES)
    assert values(table) == EXPECTED
    assert list(table.rows) == [4, 5, 6]


def test_parquet_types_are_spelled_out(tmp_path):
    stop, km, start, day = EXPECTED
    columns = {"stop": stop, "km": km, "start": pd.to_timedelta(start, "s"), "date": pd.to_datetime(day, unit="D")}
    pd.DataFrame(columns | {"id": [123456789012.0, np.nan, 7]}).to_parquet(tmp_path / "table.parquet")
    table = read_table(tmp_path / "table.parquet", NAMES)
    assert values(table) == EXPECTED
    assert list(table.text("id")) == ["123456789012", "", "7"]


@pytest.mark.parametrize(
    ("content", "code", "row"),
    [
        ('Title\n\nstop,km\n"two\nlines",1\n\nB,x\nshort\n', "table_bad_value", 6),
        ("stop,km\nA,1\nB,1,5\nC,2\n", "table_broken_row", 3),
        ('stop,km\nA,1\nB,"2\nC,2\n', "table_broken_row", 3),
        ('stop,km\nA,1\n"B,2\nC,2\n', "table_broken_row", 3),
        ('stop,km\nA,1\nB,"1,234"\n', "table_ambiguous_value", 3),
        ("stop,km\nA,inf\n", "table_bad_value", 2),
        ("stop,km,km\nA,1,2\n", "table_repeated_column", None),
        ("stop,miles\nA,1\n", "table_missing_column", None),
        ("", "table_unreadable", None),
        (b"\x89PNG\r\n\x1a\n\0\0", "table_unreadable", None),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "table_unreadable", None),
    ],
)
def test_a_fault_is_named_with_the_row_that_a_spreadsheet_shows(tmp_path, content, code, row):
    with pytest.raises(InputError) as raised:
        table = read(tmp_path, content)
        table.require("km")
        table.numbers("km")
    assert [(found.code, found.file, found.row) for found in raised.value.findings] == [(code, "table.csv", row)]


def test_an_open_date_names_the_setting_that_settles_it(tmp_path):
    content = "stop,date\nA,03/04/2026\n"
    with pytest.raises(InputError, match=r"03/04/2026.*date_order.*\[counts\]"):
        read(tmp_path, content, Spelling(section="counts")).moments("date")
    days = [read(tmp_path, content, Spelling(date_order=order)).moments("date").day[0] for order in ("mdy", "dmy")]
    assert days == [20516, 20546]


def test_other_columns_settle_the_decimal_mark(tmp_path):
    assert read(tmp_path, "stop;km;cost\nA;1.234;2,5\n").numbers("km")[0] == 1234
    assert read(tmp_path, "stop;km;cost\nA;1.234;2.5\n").numbers("km")[0] == 1.234


def test_timestamps_keep_their_offset(tmp_path):
    table = read(tmp_path, "stop,start\nA,2026-03-04T07:05:00-03:30\nB,2026-03-04 07:05:00.2Z\nC,NA\n")
    expected = [[20516, 20516, np.nan], [25500, 25500, np.nan], [-12600, 0, np.nan]]
    np.testing.assert_array_equal(table.moments("start"), expected)


def test_an_entry_name_never_decides_where_a_file_is_written(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.zip").write_bytes(zipped({"../escaped.csv": CLEAN}))
    with tarfile.open(tmp_path / "in/b.tar.gz", "w:gz") as archive:
        entry = tarfile.TarInfo("../escaped.csv")
        entry.size = len(CLEAN.encode())
        archive.addfile(entry, io.BytesIO(CLEAN.encode()))
    assert [source.data.decode() for source in find_sources(tmp_path / "in")] == [CLEAN, CLEAN]
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.zip", "b.tar.gz", "in"]


@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "ANY_RATIO_BYTES", "MAX_ROWS"])
@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, limit, pack):
    monkeypatch.setattr(limits, limit, 10_000)
    with pytest.raises(InputError) as raised:
        read(tmp_path, pack(b"stop,km\n" + b"A,1\n" * 100_000))
    assert raised.value.findings[0].code == "input_too_large"


def test_a_stray_cell_in_the_far_corner_of_a_sheet_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(NAMES)
    book.active["XFD4000"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        read_table(tmp_path / "book.xlsx", NAMES)
