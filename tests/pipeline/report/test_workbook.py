import json
from datetime import timedelta

import pandas as pd
import pytest
from openpyxl import load_workbook

from gtfs_io.feed.files import read_feed

pytestmark = pytest.mark.slow

LABELS = {
    "Cost for the day": "cost",
    "Buses": "buses",
    "Trips": "trips",
    "Empty running, km": "deadhead_km",
    "Mean wait": "mean_wait_minutes",
    "Crowding": "crowded_share",
    "Load discrepancy": "load_discrepancy",
    "Headway deviation": "headway_deviation",
}


@pytest.fixture(scope="module")
def book(demo_release):
    return load_workbook(demo_release / "blocks.xlsx")


@pytest.fixture(scope="module")
def summary(demo_release):
    return json.loads((demo_release / "summary.json").read_text())


def table(sheet):
    headings, *rows = sheet.values
    return pd.DataFrame(rows, columns=headings)


def test_the_summary_sheet_has_the_figures_of_summary_json(book, summary):
    rows = {row[0]: row[1:3] for row in book["Summary"].values}
    for label, key in LABELS.items():
        assert rows[label] == (summary["before"][key], summary["after"][key])
    for name, buses in summary["after"]["vehicles"].items():
        assert rows[name] == (summary["before"]["vehicles"][name], buses)


def test_the_blocks_and_deadheads_add_up_to_the_summary(book, summary):
    blocks, deadheads = (table(book[name]).query("`Runs on` == 'Weekday'") for name in ("Blocks", "Deadheads"))
    after = summary["after"]
    assert (len(blocks), blocks["Trips"].sum()) == (after["buses"], after["trips"])
    assert [blocks["Empty km"].sum(), deadheads["km"].sum()] == pytest.approx([after["deadhead_km"]] * 2, abs=0.06)


def test_each_block_has_its_own_pages_with_its_trips_in_order(book, demo_release):
    moves = pd.read_csv(demo_release / "blocks.csv", dtype=str).query("day_types == 'weekday' and kind == 'trip'")
    sheet = book["Block sheets, weekday"]
    rows, starts = list(sheet.values), [0, *(each.id for each in sheet.row_breaks.brk)]
    pages = {}
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        trips = [(row[-1], row[1]) for row in rows[start + 5 : end] if row[-1]]
        pages.setdefault(rows[start][0].split(", page")[0], []).extend(trips)
    assert pages == {
        f"Block {block}": list(zip(own["trip_id"], pd.to_timedelta(own["start"]), strict=True))
        for block, own in moves.groupby("block_id")
    }


def test_the_timetables_have_the_published_times_of_every_trip(book, demo_release):
    feed = read_feed(demo_release / "gtfs.zip")
    calls = feed.table("stop_times.txt").merge(feed.table("stops.txt"))
    published = set(zip(calls["trip_id"], calls["stop_name"], pd.to_timedelta(calls["departure_time"]), strict=True))
    shown = set()
    for row in (row for sheet in book if sheet.title.startswith("Timetables") for row in sheet.values):
        if row[0] == "Trip":
            stops = row
        shown |= {
            (row[0], stop, time)
            for stop, time in zip(stops if row[1] else (), row, strict=False)
            if isinstance(time, timedelta)
        }
    assert shown <= published
    assert {trip for trip, _, _ in shown} == set(calls["trip_id"])


def test_names_that_look_like_formulas_or_numbers_stay_text(awkward):
    cells = [cell for sheet in load_workbook(awkward.release / "blocks.xlsx") for row in sheet for cell in row]
    assert not any(cell.data_type == "f" for cell in cells)
    assert {awkward.trip, awkward.padded, awkward.route, awkward.stop} <= {cell.value for cell in cells}


def test_a_pull_out_before_midnight_keeps_its_true_time(awkward):
    moves = pd.read_csv(awkward.release / "blocks.csv", dtype=str)
    (start,) = moves["start"][moves["start"].str.startswith("-")]
    assert start[:6] in set(table(load_workbook(awkward.release / "blocks.xlsx")["Deadheads"])["Leaves"])
