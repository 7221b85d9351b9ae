"""Unreadable cells, other programs' dates, and linked folders."""

import io

import openpyxl
import pytest

from gtfs_io.counts import CountOptions, read_counts
from gtfs_io.findings import InputError
from gtfs_io.tabular import read_table

HEADER = ["Date", "Trip", "Stop", "Sequence", "Ons", "Offs"]


def rows(damage):
    """Ten trips. `damage` has the text for cells, by (row, column)."""
    table = [
        ["2026-03-02", f"W-out-{hour:02}00", stop, n, 6 * (n == 0), 2 * (n > 0)]
        for hour in range(7, 17)
        for n, stop in enumerate("ABCD")
    ]
    for (row, column), text in damage.items():
        table[row][HEADER.index(column)] = text
    return [HEADER, *table]


def as_csv(table):
    return "\n".join(",".join(map(str, row)) for row in table)


def as_workbook(table):
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "save", "damage"),
    [
        ("counts.csv", as_csv, {(5, "Ons"): "#DIV/0!", (12, "Date"): "#VALUE!"}),
        ("counts.xlsx", as_workbook, {(5, "Ons"): "#DIV/0!", (15, "Trip"): "#REF!"}),
    ],
)
def test_a_few_unreadable_cells_cost_only_their_trips(load, name, save, damage):
    counts = load({name: save(rows(damage))})
    assert counts.ledger.reason.tolist() == ["", "unreadable", "", "unreadable", *[""] * 6]
    (found,) = (found for found in counts.findings if found.code == "counts_unreadable_cells")
    assert (found.row, found.column, "#DIV/0!" in found.message) == (7, "Ons", True)


def test_too_many_unreadable_cells_refuse_the_file(load):
    with pytest.raises(InputError, match=r"row 2, column Offs: 'x' is not a number.* Over 5% of the rows"):
        load(as_csv(rows({(row, "Offs"): "x" for row in range(3)})))


@pytest.mark.parametrize(
    ("date", "same_day", "next_day"),
    [
        ("04JAN2027:00:00:00", "04JAN2027:{}:00.000", "05JAN2027:{}:00.000"),
        ("04JAN27", "01JAN1960:{}:00", "02JAN1960:{}:00"),
        ("04-JAN-27 12.00.00.000000 AM", "1900-01-01 {}", "1900-01-02 {}"),
        ("2027-01-04", "12/30/1899 {}", "12/31/1899 {}"),
        ("2027-01-04", "1/0/1900 {}", "1/1/1900 {}"),
        ("2027-01-04", "1970-01-01T{}:00Z", "1970-01-02T{}:00Z"),
        ("2027-01-04", "2027-02-20 {}", "2027-02-21 {}"),
    ],
)
def test_times_are_read_whatever_date_a_program_gave_them(tmp_path, date, same_day, next_day):
    text = f"Date,Route,Start,Max Load\n{date},1,{same_day.format('07:05')},3\n{date},1,{next_day.format('00:30')},3"
    (tmp_path / "counts.csv").write_text(text)
    read = read_counts([tmp_path], "Europe/Rome", CountOptions()).rows
    assert (set(read.service_date), read.start.tolist()) == ({"20270104"}, [7 * 3600 + 300, 24.5 * 3600])


def test_a_time_of_day_may_carry_any_one_date(tmp_path):
    (tmp_path / "bands.csv").write_text("start,end\n2026-05-17 07:00,2026-05-17 09:00\n")
    assert read_table(tmp_path / "bands.csv", ["start", "end"]).times("end").tolist() == [9 * 3600]


def test_a_linked_folder_is_named_as_skipped(tmp_path):
    for folder in ("counts", "archive"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "day.csv").write_text(as_csv(rows({})))
    (tmp_path / "counts/older").symlink_to(tmp_path / "archive")
    findings = read_counts([tmp_path / "counts"], "UTC", CountOptions()).findings
    assert [found.file for found in findings if found.code == "table_link_skipped"] == [str(tmp_path / "counts/older")]
