"""A feed as riders and buses meet it: closed calls, twins, clocks that wrap, and files that were respelt."""

import pytest

from gtfs_io.feed.files import read_feed
from gtfs_io.feed.points import pattern_points
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.feed.transfers import linked_trips
from gtfs_io.findings import InputError

ACCESS = "trip_id,stop_id,stop_sequence,arrival_time,departure_time,pickup_type,drop_off_type\n"


def said(schedule, code):
    return " ".join(str(found) for found in schedule.findings if found.code == code)


def points_of(small_feed, *bans):
    """For each trip, given by its bans at A, B and C: the points that it passes."""
    trips = "trip_id,route_id,service_id,direction_id\n" + "".join(f"{n},1,W,0\n" for n in range(len(bans)))
    calls = "".join(
        f"{n},{stop},{at},0{n}:{at}0:00,0{n}:{at}0:00,{ban[0]},{ban[1]}\n"
        for n, own in enumerate(bans)
        for at, (stop, ban) in enumerate(zip("ABC", own.split(), strict=True))
    )
    schedule = read_schedule(small_feed(trips=trips, stop_times=ACCESS + calls))
    points = pattern_points(schedule)
    names = (points.stop_id + points.next_stop_id + " " + points.access).str.strip().groupby(points.pattern).agg(set)
    return [names.get(pattern, set()) for pattern in schedule.trips.pattern]


def test_a_closed_trip_and_a_passed_stop_are_no_service(small_feed):
    local, idle_bans, express, closed = points_of(small_feed, "00 00 00", "01 23 10", "00 11 00", "11 11 11")
    assert local == idle_bans == {"A any", "AB", "BC", "C"}
    assert (express, closed) == ({"A any", "AC", "C"}, set())


def test_a_call_that_only_drops_off_is_no_bus_to_board(small_feed):
    local, setting_down = points_of(small_feed, "00 00 00", "00 10 00")
    assert (local - setting_down, setting_down - local) == ({"BC"}, {"BC no_pickup"})


@pytest.mark.parametrize(("date", "named"), [("20260303", True), ("20260307", False)])
def test_trips_with_the_same_calls_are_twins_only_on_a_date_that_they_share(small_feed, date, named):
    feed = small_feed(
        calendar_dates=f"service_id,date,exception_type\nX,{date},1\n",
        trips=lambda text: text + "again,1,X,0,\n",
        stop_times=lambda text: text + "".join(f"again{row[3:]}\n" for row in text.splitlines() if row[:3] == "out"),
    )
    assert ("again and out" in said(read_schedule(feed), "twin_trips")) == named


def test_a_frequency_that_ends_after_midnight_runs_on(small_feed):
    schedule = read_schedule(small_feed(frequencies="trip_id,start_time,end_time,headway_secs\nout,23:30,00:30,1800\n"))
    assert sorted(schedule.trips.departure / 3600) == [9, 23.5, 24]
    assert "frequencies.txt, row 2" in said(schedule, "feed_clock_wraps")


def test_a_stop_at_zero_is_named_and_adds_no_distance(small_feed):
    schedule = read_schedule(small_feed(stops=lambda text: text.replace("34.0225,-118", "0,0")))
    assert "stops.txt, row 3, column stop_lat: 1 stop(s) lie at 0,0: B (Birch)" in said(schedule, "stop_at_zero")
    assert schedule.trips.km.tolist() == pytest.approx([5, 5], abs=0.01)


def test_a_terminal_at_zero_that_is_far_from_any_stop_is_refused(small_feed):
    with pytest.raises(InputError, match=r"0,0: C \(Cedar\)"):
        read_schedule(small_feed(stops=lambda text: text.replace("34.045,-118", "0.0,0.0")))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("calendar_dates.txt", "service_id;date;exception_type\nW;20260303;2\n", "semicolons"),
        ("frequencies.txt", "Export of 3 March\n\ntrip_id,start_time,end_time,headway_secs\n", "above it"),
        ("trips.txt", "trip_id,route_id,service_id,Block_ID\nout,1,W,X\n", "Write block_id"),
        ("Transfers.TXT", "from_trip_id,to_trip_id,transfer_type\nout,back,4\n", "Rename it to transfers.txt"),
    ],
)
def test_a_respelt_file_is_refused_for_its_spelling_and_not_read_as_blank(small_feed, tmp_path, name, text, cause):
    feed = small_feed()
    feed.files[name] = text.encode()
    (tmp_path / "feed.zip").write_bytes(feed.zipped())
    with pytest.raises(InputError, match=cause):
        read_feed(tmp_path / "feed.zip")


def test_a_link_is_read_with_a_decimal_point_and_one_to_no_trip_is_named(small_feed):
    feed = small_feed(transfers="from_trip_id,to_trip_id,transfer_type\nout,back,4.0\nback,OUT,\n")
    assert linked_trips(feed).to_numpy().tolist() == [["out", "back"]]
    assert "row 3, column to_trip_id: 'OUT' is not in trips.txt" in said(read_schedule(feed), "feed_unknown_id")
