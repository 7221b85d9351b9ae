"""Stops, routes and trips in the counts are known by their context, not by one look-up."""

import pytest

from gtfs_io.times import clock


def said(counts, code):
    return " ".join(found.message for found in counts.findings if found.code == code)


def appended(*lines):
    return lambda text: text + "".join(f"\n{line}" for line in lines).encode()


def replaced(*pairs):
    def edit(text):
        for old, new in pairs:
            text = text.replace(old.encode(), new.encode())
        return text

    return edit


def calls(trip, stops, start, step=5):
    return [f"{trip},{stop},{n},{at},{at}" for n, stop in enumerate(stops) for at in [clock((start + step * n) * 60)]]


def riders(header, lead, stops):
    """Nine board at the first stop; they leave at the second, third and fourth."""
    rows = (f"{lead},{stop},{on},{off}" for stop, on, off in zip(stops, (9, 0, 0, 0), (0, 5, 1, 3), strict=True))
    return "\n".join([f"{header},Ons,Offs", *rows])


# The way back uses the other kerb of B, which has the same code and name.
TWO_KERBS = {
    "stops.txt": appended("B2,B Street,002,34.01,-118.2002"),
    "stop_times.txt": lambda text: b"\n".join(
        line.replace(b",B,", b",B2,") if b"back" in line else line for line in text.splitlines()
    ),
}


@pytest.mark.parametrize(
    ("header", "lead", "stops", "trip"),
    [
        ("Date,Trip,Stop Code", "2026-03-02,W-out-0800", ["001", "002", "003", "004"], "W-out-0800"),
        ("Date,Route,Start,Stop Name", "2026-03-02,Main,08:00", [f"{s} Street" for s in "DCBA"], "W-back-0800"),
    ],
)
def test_a_name_that_two_kerbs_share_is_the_trips_own_stop(load, header, lead, stops, trip):
    counts = load(riders(header, lead, stops), TWO_KERBS)
    assert counts.loads[["trip_id", "load"]].to_numpy().tolist() == [[trip, 9], [trip, 4], [trip, 3]]


@pytest.mark.parametrize(
    ("header", "lead", "codes"),
    [
        ("Date,Route,Start,Stop Code", "2026-03-02,01,08:00", "DCBA"),
        ("Date,Trip,Stop", "2026-03-02,W-out-0800", "DCBA"),
    ],
)
def test_codes_that_are_other_stops_ids_are_told_by_the_heading_or_by_the_trip(load, header, lead, codes):
    feed = {"stops.txt": replaced(*((f",00{n + 1},", f",{code},") for n, code in enumerate(codes)))}
    counts = load(riders(header, lead, codes), feed)
    assert (set(counts.loads.trip_id), counts.loads.load.tolist()) == ({"W-out-0800"}, [9, 4, 3])


def test_a_station_or_another_bay_stands_for_the_trips_stop(load):
    feed = {
        "stops.txt": lambda text: (
            text.replace(b"stop_lon", b"stop_lon,parent_station").replace(b"34.00,-118.2", b"34.00,-118.2,Square")
            + b"\nSquare,Square,,34,-118.2\nD2,Bay,,34.0301,-118.2"
        ),
        "trips.txt": appended("shuttle,W,03,0,"),
        "stop_times.txt": appended(*calls("shuttle", ["D2", "F"], 600)),
    }
    counts = load(riders("Date,Trip,Stop", "2026-03-02,W-out-0800", ["Square", "B", "C", "D2"]), feed)
    assert (counts.loads.load.tolist(), counts.ledger.rows_moved.sum()) == ([9, 4, 3], 0)


def test_a_number_that_two_routes_share_is_settled_by_the_start(load):
    table = "Date,Route,Start,Max Load\n2026-03-02,7,08:10,5\n2026-03-02,7,08:40,6"
    counts = load(table, {"routes.txt": replaced(("Loop", "7"), ("Spur", "7"))})
    assert counts.ledger.trip_id.tolist() == ["W-spur-0810", "W-loop-0840"]


@pytest.mark.parametrize(("heading", "start", "route"), [("Route Short Name", "08:20", "03"), ("Route", "08:10", "03")])
def test_a_route_name_that_is_another_routes_id_is_told_by_the_heading_or_the_starts(load, heading, start, route):
    feed = {"routes.txt": replaced(("Loop", "03"), ("Spur", "02"))}
    counts = load(f"Date,{heading},Start,Max Load\n2026-03-02,02,{start},5", feed)
    assert counts.ledger.route_id.tolist() == [route]


def outbound(start):
    return "W-out-" + clock(start * 60).replace(":", "")


def timed(date, starts, named_later, late):
    """Rows of the trips that leave at `starts`, so many minutes `late`, under the ids of later trips."""
    return [
        f"{date},{outbound(start + named_later)},{stop},{clock((start + late + 5 * n) * 60)},4"
        for start in starts
        for n, stop in enumerate("ABCD")
    ]


@pytest.mark.parametrize(("named_later", "late"), [(60, 0), (-30, 2)])
def test_ids_of_another_version_of_the_feed_are_distrusted_date_by_date(load, named_later, late):
    starts = range(480, 660, 30)
    rows = [*timed("2026-03-02", starts, named_later, late), *timed("2026-03-03", starts, 0, 1)]
    counts = load("\n".join(["Date,Trip,Stop,Time,Load", *rows]))
    assert counts.ledger.trip_id.tolist() == list(map(outbound, starts)) * 2
    assert counts.ledger.matched_by.tolist() == ["times"] * 6 + ["trip_id"] * 6
    assert "another version" in said(counts, "counts_foreign_ids")


def test_a_day_of_late_buses_keeps_its_ids(load):
    counts = load("\n".join(["Date,Trip,Stop,Time,Load", *timed("2026-03-02", range(480, 660, 30), 0, 20)]))
    assert set(counts.ledger.matched_by) == {"trip_id"}


def test_a_merged_feed_is_matched_by_its_original_ids_and_the_date(load):
    feed = {
        "calendar.txt": appended("spring,1,1,1,1,1,0,0,20260101,20260331", "summer,1,1,1,1,1,0,0,20260401,20260630"),
        "trips.txt": lambda text: (
            text.replace(b"block_id", b"block_id,original_trip_id") + b"\n9,spring,03,0,,9\n9_b,summer,03,0,,9"
        ),
        "stop_times.txt": appended(*calls("9", "AB", 700), *calls("9_b", "AB", 705)),
    }
    counts = load("Date,Trip,Max Load\n2026-03-02,9,5\n2026-04-06,9,6", feed)
    assert counts.ledger.trip_id.tolist() == ["9", "9_b"]
    assert "original_trip_id" in said(counts, "counts_other_ids")


@pytest.mark.parametrize(
    ("link", "bay", "block", "carried"),
    [("4", "34.0101", "", 4), ("", "34.0101", "N", 4), ("5", "34.0101", "N", 0), ("4", "34.014", "", 4)],
)
def test_riders_stay_aboard_by_a_link_or_within_a_terminal(load, link, bay, block, carried):
    feed = {
        "stops.txt": replaced(("34.014", bay)),
        "trips.txt": replaced((",N", f",{block}")),
        "transfers.txt": f"from_trip_id,to_trip_id,transfer_type\nW-spur-0810,W-near-0820,{link}".encode(),
    }
    rows = ["spur-0810,E,6,0", "spur-0810,B,0,2", "near-0820,G,2,0", "near-0820,C,0,3", "near-0820,D,0,3"]
    counts = load("\n".join(["Date,Trip,Stop,Ons,Offs", *(f"2026-03-02,W-{row}" for row in rows)]), feed)
    assert counts.ledger.riders_carried_in.tolist() == [0, carried]


@pytest.mark.parametrize(("names", "values", "late"), [("Trip", "there", 7), ("Route,Vehicle", "03,bus", 1)])
def test_the_time_says_which_visit_to_a_stop_a_row_is(load, names, values, late):
    feed = {"trips.txt": appended("there,W,03,0,"), "stop_times.txt": appended(*calls("there", "AFEFA", 720, 20))}
    rows = f"2026-03-02,{values},F,13:0{late},20,0\n2026-03-02,{values},A,13:2{late},0,20"
    assert load(f"Date,{names},Stop,Time,Ons,Offs\n{rows}", feed).loads.load.tolist() == [0, 0, 0, 20]


def test_a_count_on_a_closed_trip_is_no_demand(load):
    def closed(text):
        header, *rows = text.splitlines()
        return b"\n".join([header + b",pickup_type,drop_off_type", *(r + b",1,1" * (b"out-0800" in r) for r in rows)])

    counts = load("Date,Trip,Max Load\n2026-03-02,W-out-0800,0\n2026-03-02,W-out-0830,5", {"stop_times.txt": closed})
    assert counts.ledger.reason.tolist() == ["not_in_service", ""]


def test_two_spellings_of_an_id_are_one_trip_and_an_unknown_stop_is_placed_by_its_time(load):
    rows = "2026-03-02,w-OUT-0800,A,08:02,4,0\n2026-03-02,W-out-0800,Temporary,08:13,0,4"
    counts = load(f"Date,Trip,Stop,Time,Ons,Offs\n{rows}")
    assert (counts.loads.load.tolist(), counts.ledger.rows_moved.tolist()) == ([4, 4, 0], [1])
