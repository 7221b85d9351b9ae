import pandas as pd
import pytest

from gtfs_io.feed.files import Feed
from gtfs_io.times import to_seconds
from gtfs_io.writing.tods import supplements, trip_capacity
from gtfs_io.writing.validate import validator_errors

# The bus waits at the first stop of "home" from 07:31, and the school trip runs on Monday only.
FILES = {
    "agency.txt": "agency_id,agency_name,agency_url,agency_timezone\n"
    "one,One,https://example.org,Europe/Oslo\ntwo,Two,https://example.org,Europe/Oslo\n",
    "stops.txt": "stop_id,stop_name,stop_lat,stop_lon\n"
    "a,A,60,10\nb,B,60.02,10\nc,C,60.04,10\ndepot_Yard,Not the depot,60.01,10\n",
    "routes.txt": "route_id,agency_id,route_short_name,route_type\n1,two,1,3\n",
    "calendar_dates.txt": "service_id,date,exception_type\nall,20270104,1\nall,20270105,1\nschool,20270104,1\n",
    "trips.txt": "route_id,service_id,trip_id,block_id\n1,all,out,007\n1,all,home,007\n1,school,pupils,007\n",
    "stop_times.txt": "trip_id,stop_sequence,stop_id,arrival_time,departure_time\n"
    "out,9,a,07:00:00,07:00:00\nout,10,b,07:30:00,07:30:00\n"
    "home,1,c,07:31:00,08:00:00\nhome,2,a,08:30:00,08:30:00\n"
    "pupils,1,a,08:40:00,08:40:00\npupils,2,b,09:00:00,09:00:00\n",
}
MORNING = [
    ("pull_out", "", "Yard", "a", "6:50", "7:00"),
    ("trip", "out", "a", "b", "7:00", "7:30"),
    ("deadhead", "", "b", "c", "7:35", "7:45"),
    ("trip", "home", "c", "a", "8:00", "8:30"),
]
DAYS = {
    "term": [*MORNING, ("trip", "pupils", "a", "b", "8:40", "9:00"), ("pull_in", "", "b", "Yard", "9:00", "9:10")],
    "holiday": [*MORNING, ("pull_in", "", "a", "Yard", "8:30", "8:45")],
}
KEYS = {
    "trips": ["trip_id"],
    "stop_times": ["trip_id", "stop_sequence"],
    "stops": ["stop_id"],
    "routes": ["route_id"],
    "calendar_dates": ["service_id", "date"],
}


def merged(feed, extra):
    """As the standard says: a known key's values are overwritten unless blank, and a new key is added."""
    tables = {}
    for file in extra.files:
        name = file.removesuffix("_supplement.txt")
        old = feed.table(f"{name}.txt")
        new = extra.table(file).replace("", None).set_index(KEYS[name])
        tables[f"{name}.txt"] = (new.combine_first(old.set_index(KEYS[name])) if len(old) else new).reset_index()
    return feed.with_tables(tables)


@pytest.fixture
def feed():
    return Feed({name: text.encode() for name, text in FILES.items()})


def supplement(feed, days=DAYS, earlier=0):
    rows = [(day, "007", *move) for day, moves in days.items() for move in moves]
    moves = pd.DataFrame(rows, columns=["day_type", "block_id", "kind", "trip_id", "from", "to", "start", "end"])
    moves = moves.assign(start=to_seconds(moves["start"]) - earlier, end=to_seconds(moves["end"]) - earlier)
    depots = pd.DataFrame({"lat": [60.01], "lon": [10.01]}, ["Yard"]).head(int(moves["kind"].eq("pull_in").any()))
    return supplements(feed, moves, depots, pd.Series({"20270104": "term", "20270105": "holiday"}))


def test_the_merged_feed_is_valid_and_drives_each_date_without_a_gap(feed):
    whole = merged(feed, supplement(feed))
    assert validator_errors(whole.zipped(), "20270104") == validator_errors(feed.zipped(), "20270104") == {}
    calls = whole.table("stop_times.txt").merge(whole.table("trips.txt")).merge(whole.table("calendar_dates.txt"))
    calls = calls.assign(kind=calls["TODS_trip_type"].replace("", "trip"))
    ends = calls.sort_values("departure_time").groupby(["date", "trip_id"], sort=False)
    driven = ends["kind"].first() + " " + ends["stop_id"].agg(">".join)
    morning = {"pull-out depot_Yard_2>a", "trip a>b", "deadhead b>c", "trip c>a"}
    assert set(driven["20270104"]) == morning | {"pull-back b>depot_Yard_2"}
    assert set(driven["20270105"]) == morning | {"pull-back a>depot_Yard_2"}
    assert set(calls["block_id"]) == {"007"}


def test_a_pull_out_before_midnight_starts_at_midnight(feed):
    times = supplement(feed, earlier=7 * 3600).table("stop_times_supplement.txt")
    assert times["departure_time"].head(2).tolist() == ["00:00:00", "00:00:00"]


def test_only_the_wait_is_trimmed_from_a_public_trip(feed):
    public = supplement(feed).table("stop_times_supplement.txt").query("trip_id in ['out', 'home', 'pupils']")
    assert public[["trip_id", "arrival_time", "departure_time"]].to_numpy().tolist() == [
        ["home", "07:45:00", "08:00:00"]
    ]


def test_a_plan_with_no_empty_running_has_an_empty_supplement(feed):
    extra = supplement(feed, {"term": [MORNING[1]]})
    assert extra.files == {"trips_supplement.txt": b"route_id,service_id,trip_id,block_id,TODS_trip_type\n"}


def test_each_trip_has_the_seats_of_its_assigned_vehicle():
    trips = pd.DataFrame({"trip_id": ["007"], "assigned_vehicle": ["mini, low"]})
    assert (
        trip_capacity(trips, {"mini, low": 25}) == b'trip_id,vehicle_description,seated_capacity\n007,"mini, low",25\n'
    )


def test_an_id_is_spelt_with_the_bytes_that_the_feed_has():
    files = {name: text.replace(",a,", ",Gärtnerei,").replace("\na,", "\nGärtnerei,") for name, text in FILES.items()}
    extra = supplement(Feed({name: text.encode("cp1252") for name, text in files.items()}))
    assert ",Gärtnerei,".encode("cp1252") in extra.files["stop_times_supplement.txt"]
