import codecs
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gtfs_io.counts import CountOptions, read_counts
from gtfs_io.findings import InputError

pytestmark = pytest.mark.slow

LAYOUTS = Path(__file__).parents[3].parent / "shared/data/count-layouts"
RIDE = "trip_id,stop_id,stop_sequence,record_use,service_date,boardings,alightings,load_count,load_type\n"
VISITS = "service_date,trip_id_performed,trip_stop_sequence,stop_id,boarding_1,boarding_2,alighting_1,departure_load\n"
PERFORMED = "service_date,trip_id_performed,vehicle_id,trip_id_scheduled,trip_type\n"


def ride(*stops, trip="W-out-0800", date="20260302", names="ABCD"):
    return RIDE + "".join(f"{trip},{names[n]},{10 * n + 10},0,{date},{cells}\n" for n, cells in enumerate(stops))


def visits(run, loads):
    return "".join(f"2026-03-02,{run},{n + 1},{'ABCD'[n]},NA,NA,NA,{load}\n" for n, load in enumerate(loads))


def said(counts, code):
    return " ".join(found.message for found in counts.findings if found.code == code)


PLAIN = ride("8,0,8,1", "4,2,10,1", "0,7,3,1", "0,3,0,1")


@pytest.mark.parametrize(
    "where",
    [
        {"files": {"board_alight.txt": PLAIN}},
        {"files": {"board_alight.txt": codecs.BOM_UTF8 + PLAIN.encode()}},
        {"files": {"board_alight.txt.gz": gzip.compress(PLAIN.encode()), "README.txt": 'About "these, counts'}},
        {"files": {}, "feed": {"board_alight.txt": PLAIN.encode()}},
    ],
)
def test_gtfs_ride_is_found_plain_gzipped_or_inside_the_feed(load, where):
    assert load(**where).loads.to_numpy().tolist() == [
        [0, "20260302", "W-out-0800", 0, 8, 8],
        [0, "20260302", "W-out-0800", 1, 10, 4],
        [0, "20260302", "W-out-0800", 2, 3, 0],
    ]


def test_with_no_counts_the_tables_are_empty_but_typed_as_usual(load):
    none, some = load({}), load(PLAIN)
    for name in ("loads", "ledger", "capacities"):
        pd.testing.assert_frame_equal(getattr(none, name), getattr(some, name).iloc[:0], check_index_type=False)


@pytest.mark.parametrize(("load_type", "peak_leaves"), [("", 0), ("0", 0), ("1", 1)])
def test_a_load_is_on_arrival_unless_load_type_says_otherwise(load, load_type, peak_leaves):
    loads = load(ride(*(f",,{riders},{load_type}" for riders in (0, 30, 5, 0)))).loads
    assert loads.position[loads.load == 30].tolist() == [peak_leaves]
    assert loads.ons.isna().all()


def test_load_type_may_change_within_a_trip(load):
    assert load(ride("8,0,8,1", "4,2,8,0", "0,7,3,1", "0,3,3,")).loads.load.tolist() == [8, 10, 3]


def test_a_percentage_is_never_taken_for_riders(load):
    with pytest.raises(InputError, match="percentage"):
        load(ride(",,50,1", ",,50,1").replace("load_count", "current_load"))
    counts = load(ride("3,0,50,1", "0,0,50,1", "0,0,50,1", "0,3,0,1").replace("load_count", "current_load"))
    assert counts.loads.load.tolist() == [3, 3, 3]
    assert "percentage" in said(counts, "counts_percent_load")


def test_riders_aboard_at_the_start_of_a_loop_count_toward_the_peak(load):
    counts = load(ride("2,0,12,", "5,1,,", "0,6,,", "0,0,,", trip="W-loop-0800", names="AEFA"))
    assert counts.loads.load.tolist() == [14, 18, 12]


def test_undated_counts_too_large_for_one_bus_are_totals(load):
    twenty_weekdays = {"ride_feed_info.txt": b"ride_files,ride_start_date,ride_end_date\n0,20260302,20260327\n"}
    totals = ride("200,0,,", "0,100,,", "0,0,,", "0,100,,", date="")
    counts = load(totals, twenty_weekdays)
    assert counts.loads.load.tolist() == [10, 5, 5]
    assert "totals" in said(counts, "counts_undated")
    small = totals.replace("200", "40").replace("100", "20")
    assert "one bus on a typical day" in said(load(small), "counts_undated")
    assert load(small, twenty_weekdays, undated="total").loads.load.tolist() == [2, 1, 1]


def test_cancelled_and_added_trips_are_accounted_for(load):
    rows = [f"{line}," for line in PLAIN.splitlines()[1:]]
    rows += ["W-out-0830,A,10,1,20260302,,,,,1", "extra,A,10,0,20260302,4,0,4,1,5"]
    counts = load(RIDE.strip() + ",schedule_relationship\n" + "\n".join(rows))
    assert counts.ledger.reason.tolist() == ["", "cancelled", "added"]


def test_a_capacity_for_a_trip_beats_the_one_for_all_trips(load):
    capacity = "trip_id,seated_capacity,standing_capacity\n,39,20\nW-out-0800,60,\n"
    sizes = load({"board_alight.txt": PLAIN, "trip_capacity.txt": capacity}).capacities.set_index("trip_id")
    assert sizes.seats[["W-out-0800", "W-out-0830"]].tolist() == [60, 39]
    assert sizes.standing["W-out-0830"] == 20


def test_tides_trips_are_joined_through_their_scheduled_id(load):
    performed = ["P1,v1,W-out-0800,In service", "P2,v1,W-out-0800,", "P3,v2,NA,In service", "P4,v2,,Deadhead"]
    counts = load(
        {
            "stop_visits.csv": VISITS + "".join(visits(f"P{n}", [10 * n, 5, 5, 0]) for n in (1, 2, 3, 4)),
            "trips_performed.csv": PERFORMED + "".join(f"2026-03-02,{row}\n" for row in performed),
            "vehicles.csv": "vehicle_id,capacity_seated,capacity_standing\nv1,25,10\nv2,60,40\n",
        }
    )
    assert counts.ledger[["trip_id", "used"]].to_numpy().tolist() == [["W-out-0800", True]] * 2 + [["", False]] * 2
    assert counts.ledger.reason.tolist()[2:] == ["unknown_trip", "not_in_service"]
    assert counts.loads.groupby("count_id").load.max().tolist() == [10, 20]
    assert counts.capacities.to_numpy().tolist() == [["W-out-0800", 25, 10]]


def test_a_small_negative_load_is_repaired_and_counted(load):
    counts = load({"stop_visits.csv": VISITS + visits("W-out-0800", [3, -1, 4, 0])})
    assert counts.loads.load.tolist() == [3, 0, 4]
    assert "1 negative loads raised to zero" in said(counts, "counts_corrected")


@pytest.mark.parametrize("visited", [None, "NA,NA,NA", "5,2,0"])
def test_tides_events_are_counted_once(load, visited):
    events = [("boarded", 1, "A", "6"), ("boarded", 1, "A", ""), ("boarded", 1, "A", "0"), ("alighted", 3, "C", "7")]
    lines = [
        f"e{n},2026-03-02,W-out-0800,v,Passenger {kind},{at},{stop},{riders}"
        for n, (kind, at, stop, riders) in enumerate(events)
    ]
    header = (
        "passenger_event_id,service_date,trip_id_performed,vehicle_id,event_type,trip_stop_sequence,stop_id,event_count"
    )
    files = {
        "passenger_events.csv": "\n".join([header, *lines, lines[0], "e9,2026-03-02,W-out-0800,v,Door opened,1,A,"])
    }
    if visited:
        files["stop_visits.csv"] = VISITS + f"2026-03-02,W-out-0800,1,A,{visited},NA\n"
    loads = load(files).loads
    assert (loads.ons.tolist(), loads.load.tolist()) == ([7, 0, 0], [7, 7, 0])


def test_door_events_are_split_into_trips_and_added_up(load):
    events = [
        "1,A,08:00:10,3,1,0",
        "1,A,08:00:50,2,0,0",
        "3,C,08:11:00,0,0,6",
        "1,D,08:30:20,2,0,0",
        "4,A,08:46:00,0,0,2",
    ]
    header = "Date,Route,Bus,Seq,Stop ID,Door Open,Front Ons,Rear Ons,Offs,Seats\n"
    counts = load(header + "".join(f"2026-03-02,1,77,{event},39\n" for event in events))
    assert counts.ledger.trip_id.tolist() == ["W-out-0800", "W-back-0830"]
    assert counts.loads.load.tolist() == [6, 6, 0, 2, 2, 2]
    assert counts.capacities.seats.tolist() == [39, 39]
    assert "ons = Front Ons + Rear Ons" in said(counts, "counts_read_as")


def test_a_whole_trip_gives_its_highest_load(load):
    counts = load("Date,Trip ID,Boardings,Max Load\n2026-03-02,W-out-0800,31,22\n,,31,22\n")
    assert counts.loads.to_numpy().tolist() == [[0, "20260302", "W-out-0800", -1, 22, 31]]
    assert said(counts, "counts_nameless_rows")


def test_a_mapping_names_what_is_not_recognised(load):
    table = "Tag,Kurs,Voll,Load\n2026-03-02,W-out-0800,22,0.4\n"
    with pytest.raises(InputError, match=r"lacks a trip id.*\[counts.columns\]"):
        load(table)
    columns = {"date": ("Tag",), "trip": ("kurs",), "max_load": ("Voll",)}
    assert load(table, columns=columns).loads.load.tolist() == [22]
    with pytest.raises(InputError, match="Fahrzeug"):
        load(table, columns=columns | {"vehicle": ("Fahrzeug",)})


def test_the_problems_of_all_files_are_raised_together(load):
    with pytest.raises(InputError) as raised:
        load({"a.csv": PLAIN.replace("4,2,10", "four,2,10"), "b.csv": PLAIN.replace("20260302", "20261302")})
    assert [(found.row, found.column) for found in raised.value.findings] == [(3, "boardings"), (2, "service_date")]


@pytest.mark.skipif(not LAYOUTS.exists(), reason="needs the shared data")
@pytest.mark.parametrize(
    ("name", "date", "start", "time", "headings"),
    [
        ("sfmta-2012-stop-events", "20121004", np.nan, 29360, ["ON", "OFF", "LOAD"]),
        (
            "geneva-tpg-2012-stop-events",
            "20121001",
            np.nan,
            19500,
            ["passengerCountStopUp", "passengerCountStopDown", "passengerLoadStop"],
        ),
        (
            "zurich-vbz-2012-stop-events",
            "20121001",
            21660,
            np.nan,
            ["passengersBoardingStop", "passengersAlightingStop", "passengerLoadStop"],
        ),
        ("samtrans-2025-door-events", "20250829", np.nan, 27074, ["Ons", "Offs", "Max Load"]),
        ("culver-city-2025-trips", "20250714", np.nan, np.nan, ["Passengers On", "Passengers Off", "Trip Max Load"]),
        ("salvador-2024-stop-loads", "20240604", 23026, 24801, ["n-boardings", "n-alighting", "loading"]),
    ],
)
def test_real_layouts_are_read_with_no_settings(name, date, start, time, headings):
    rows = read_counts([LAYOUTS / f"{name}.csv"], "UTC", CountOptions()).rows
    expected = pd.read_csv(LAYOUTS / f"{name}.csv", encoding="latin-1")[headings].dropna(how="all")
    np.testing.assert_allclose(rows[["ons", "offs", "load"]], expected, rtol=1e-6)
    np.testing.assert_array_equal(rows[["start", "time"]].iloc[0], [start, time])
    assert rows.service_date[0] == date


@pytest.mark.skipif(not LAYOUTS.exists(), reason="needs the shared data")
@pytest.mark.parametrize("name", ["sacrt-2023-stop-averages", "culver-city-2025-stop-averages"])
def test_real_averages_are_refused_with_what_they_lack(name):
    with pytest.raises(InputError, match="averages with no times"):
        read_counts([LAYOUTS / f"{name}.csv"], "UTC", CountOptions())
