import datetime as dt

import pytest

from gtfs_io.counts import match_rates
from gtfs_io.findings import InputError

pytestmark = pytest.mark.slow

TRIPS = "date,trip_id,route,direction,start,max_load\n"
STOPS = "date,trip_id,route,stop,time,load\n"


def stops(date, trip, route, names, times):
    return "".join(f"{date},{trip},{route},{name},{time},9\n" for name, time in zip(names, times.split(), strict=True))


def matches(counts):
    return counts.ledger[["service_date", "trip_id", "matched_by"]].to_numpy().tolist()


def codes(counts):
    return {found.code for found in counts.findings}


def test_by_id_else_by_start_else_by_observed_times(load):
    counts = load(
        {
            "a.csv": TRIPS + "2026-03-02,w-OUT-0800,,,,9\n2026-03-02,old7,1,1,08:30,9\n",
            "b.csv": STOPS + stops("2026-03-02", "old8", "Main", "DCBA", "9:03 9:09 9:16 9:22"),
        }
    )
    assert [row[1:] for row in matches(counts)] == [
        ["W-out-0800", "trip_id"],
        ["W-back-0830", "start"],
        ["W-back-0900", "times"],
    ]


@pytest.mark.parametrize("names", ["ABCD", "1234", ["A Street", "B STREET", "C Street", "D Street"]])
def test_stops_are_found_by_id_by_code_without_its_zeros_or_by_name(load, names):
    counts = load(STOPS + stops("2026-03-02", "x", "", names, "8:00 8:05 8:10 8:15"))
    assert matches(counts) == [["20260302", "W-out-0800", "times"]]


@pytest.mark.parametrize("start", ["830", "0830", "83000", "30600", "8:30 AM", "2026-03-02T16:30:00Z", "1772469000"])
def test_a_start_may_be_spelled_in_many_ways(load, start):
    options = {"time_numbers": "seconds"} if start == "30600" else {}
    assert matches(load(TRIPS + f"2026-03-02,,01,0,{start},9\n", **options)) == [["20260302", "W-out-0830", "start"]]


def test_a_trip_column_may_hold_starts(load):
    counts = load("Date,Route,Direction,Trip,Max Load\n2026-03-02,1,Inbound,0800,9\n2026-03-02,1,outbound,0930,9\n")
    assert counts.ledger.trip_id.tolist() == ["W-back-0800", "W-out-0930"]


def test_a_direction_label_is_learnt_from_the_starts_that_fit_it(load):
    rows = [f"2026-03-02,,01,{label},9\n" for label in ("Inbound,08:00", "Inbound,23:55", "Inbound,24:40")]
    assert load(TRIPS + "".join(rows)).ledger.trip_id.tolist() == ["W-out-0800", "W-out-2355", "W-out-2440"]


def test_a_start_that_fits_both_ways_is_not_guessed(load):
    counts = load(TRIPS + "2026-03-02,,01,,08:00,9\n2026-03-02,,01,,23:55,9\n")
    assert counts.ledger.reason.tolist() == ["ambiguous", ""]


@pytest.mark.parametrize("trip", ["W-out-2440", "old"])
@pytest.mark.parametrize(
    ("date", "times"),
    [
        ("2026-03-06", "24:40 24:45 24:50 24:55"),
        ("2026-03-06", "00:40 00:45 00:50 00:55"),
        ("2026-03-07", "00:40 00:45 00:50 00:55"),
        ("", "2026-03-07T00:40 2026-03-07T00:45 2026-03-07T00:50 2026-03-07T00:55"),
    ],
)
def test_a_trip_after_midnight_belongs_to_friday(load, trip, date, times):
    assert [row[:2] for row in matches(load(STOPS + stops(date, trip, "01", "ABCD", times)))] == [
        ["20260306", "W-out-2440"]
    ]


@pytest.mark.parametrize("later_date", ["2026-03-02", "2026-03-03"])
def test_a_trip_across_midnight_stays_whole(load, later_date):
    rows = stops("2026-03-02", "x", "01", "A", "23:56") + stops(later_date, "x", "01", "BCD", "00:01 00:06 00:11")
    assert matches(load(STOPS + rows)) == [["20260302", "W-out-2355", "times"]]


@pytest.mark.parametrize(
    "stamp", ["2026-03-08 08:15", "2026-11-01 08:15", "2026-03-08T08:15-07:00", "2026-11-01T16:15:00Z"]
)
def test_a_count_on_the_day_that_clocks_change_lands_on_its_time(load, stamp):
    counts = load(f"route,start,max_load\n01,{stamp},9\n")
    assert counts.ledger[["start", "trip_id"]].to_numpy().tolist() == [["08:15:00", "S-out-0815"]]


def test_a_holiday_that_the_calendar_lacks_is_matched_to_the_service_that_ran(load):
    counts = load(TRIPS + "".join(f"2026-05-25,,01,0,{hour}:15,9\n" for hour in range(8, 16)))
    assert counts.ledger.trip_id.tolist() == [f"S-out-{hour:02}15" for hour in range(8, 16)]
    assert "counts_other_service" in codes(counts)


def test_a_day_with_no_service_does_not_pass_for_a_weekday(load):
    counts = load(TRIPS + "".join(f"2026-03-0{day},,01,0,{hour}:00,9\n" for day in (6, 7) for hour in range(8, 16)))
    assert counts.ledger.reason.tolist() == [""] * 8 + ["no_trip_then"] * 8


def test_stops_of_another_network_are_not_matched_by_route_and_time(load):
    with pytest.raises(InputError, match="none of the stops"):
        load(STOPS + stops("2026-03-02", "x", "01", "WXYZ", "8:00 8:05 8:10 8:15"))


def test_dates_outside_the_calendar_go_by_their_day_of_the_week(load):
    counts = load(TRIPS + "2025-03-02,,01,0,08:10,9\n2025-03-03,,01,0,08:10,9\n")
    assert counts.ledger.trip_id.tolist() == ["S-out-0815", "W-out-0800"]
    assert "counts_outside_calendar" in codes(counts)


def test_undated_averages_go_by_their_day_type(load):
    counts = load("Day Type,Route,Dir,Start,Max Load\nSunday,01,0,08:10,9\n1-Weekday,01,0,08:10,9\n")
    assert counts.ledger.trip_id.tolist() == ["S-out-0815", "W-out-0800"]


def test_rows_given_twice_are_used_once(load):
    rows = "".join(f"2026-03-02,W-out-0800,{cells}\n" for cells in ("A,5,0", "B,0,2", "C,0,0", "D,0,3"))
    table = "date,trip_id,stop,ons,offs\n" + rows
    summary = TRIPS + "2026-03-02,W-out-0800,01,0,08:00,5\n"
    counts = load({"a.csv": table + rows, "b.csv": table, "c.csv": table.replace(",5,", ",6,"), "d.csv": summary})
    assert counts.loads.load.tolist() == [5, 3, 3]
    assert counts.ledger.reason.tolist() == ["", "counted_twice"]
    assert "counts_repeated_rows" in codes(counts)


def test_ids_of_another_feed_are_not_believed(load):
    rows = ["W-out-0800,01,0,14:00", "W-out-0830,01,1,15:00", "W-out-0900,99,0,16:00"]
    counts = load(TRIPS + "".join(f"2026-03-02,{row},9\n" for row in rows))
    assert counts.ledger.trip_id.tolist() == ["W-out-1400", "W-back-1500", ""]
    assert counts.ledger.reason[2] == "foreign_id"
    assert "counts_foreign_ids" in codes(counts)


def test_counts_that_match_nothing_are_refused(load):
    with pytest.raises(InputError, match=r"None of the 1 counted trips matches.*other stops"):
        load("date,trip_id,stop,load\n2026-03-02,W-out-0800,X,4\n2026-03-02,W-out-0800,Y,0\n")


def test_an_unknown_route_is_recognised_by_its_stops_or_named_in_the_settings(load):
    counts = load(STOPS + stops("2026-03-02", "x", "702", "AEFA", "8:20 8:25 8:30 8:35"))
    assert counts.ledger.trip_id.tolist() == ["W-loop-0820"]
    assert "counts_routes_inferred" in codes(counts)
    assert load(TRIPS + "2026-03-02,,702,,08:20,9\n", routes={"702": "Loop"}).ledger.trip_id[0] == "W-loop-0820"


@pytest.mark.parametrize("by_time", [False, True])
def test_runs_of_one_frequencies_template_are_told_apart(load, by_time):
    frequencies = b"trip_id,start_time,end_time,headway_secs\nW-out-0600,04:00:00,04:30:00,600\n"
    rows = [
        (f"04:{start + 5 * n:02}", f"W-out-0600,{stop},{10 * n + 10},20260302,{riders},1")
        for start, riders in ((1, 7), (9, 12))
        for n, stop in enumerate("ABCD")
    ]
    rows = sorted(rows) if by_time else rows
    header = "service_arrival_time,trip_id,stop_id,stop_sequence,service_date,load_count,load_type\n"
    counts = load(header + "\n".join(map(",".join, rows)), {"frequencies.txt": frequencies})
    assert counts.loads.groupby("trip_id").load.max().to_dict() == {"W-out-0600_040000": 7, "W-out-0600_041000": 12}


def test_the_window_includes_both_ends(load):
    table = TRIPS + "".join(f"2026-03-0{day},W-out-0800,,,,9\n" for day in range(2, 7))
    counts = load(table, first_date=dt.date(2026, 3, 3), last_date=dt.date(2026, 3, 5))
    assert counts.ledger.service_date.tolist() == ["20260303", "20260304", "20260305"]
    with pytest.raises(InputError, match="run from 20260302 to 20260306"):
        load(table, first_date=dt.date(2026, 4, 1))


def test_the_match_rate_is_reported_by_route_with_each_reason(load):
    rows = ["W-out-0800,01,,", ",01,0,03:00", "W-rail-0800,R,,", ",99,0,08:00"]
    counts = load(TRIPS + "".join(f"2026-03-02,{row},9\n" for row in rows))
    assert match_rates(counts.ledger).to_numpy().tolist() == [
        ["01", 2, 1, 1, "no_trip_then 1"],
        ["99", 1, 0, 0, "unknown_route 1"],
        ["rail", 1, 0, 0, "not_planned 1"],
    ]
    assert "counts_poor_match" in codes(counts)
