"""Plans for feeds with closed trips, twins, unplanned trips and an effective date, made step by step in memory."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from gtfs_io.counts import CountOptions, load_counts
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.times import clock
from gtfs_io.writing.validate import validator_errors
from pipeline.assets.demand import DemandSettings, find_demand
from pipeline.assets.draft import DraftSettings, write_draft
from pipeline.assets.network import NetworkSettings, derive_network
from pipeline.assets.new_feed import write_plan
from pipeline.assets.plan import PlanSettings, make_plan
from pipeline.releases.gates import stranded
from pipeline.replanning.counts import Observed
from pipeline.settings import Settings
from pipeline.tables.line_rules import rule_book
from pipeline.tables.observations import observe, samples

pytestmark = pytest.mark.slow


def trip(name, start, stops="AMB", service="W", block="", bans=("00", "00", "00")):
    """It takes ten minutes a stop. `bans` are each stop's pickup_type and drop_off_type."""
    calls = [
        f"{name},{stop},{n},{at},{at},{ban[0]},{ban[1]},,"
        for n, (stop, ban) in enumerate(zip(stops, bans, strict=True))
        for at in [clock((start + 10 * n) * 60, seconds=True)]
    ]
    return f"{name},1,{service},{int(stops[0] == 'B')},{block}", calls


def flexible(name, start, end, block=""):
    window = f"{clock(start * 60, seconds=True)},{clock(end * 60, seconds=True)}"
    return f"{name},1,W,0,{block}", [f"{name},B,1,,,2,1,{window}", f"{name},B,2,,,1,2,{window}"]


def feed_of(trips, **more):
    files = {
        "agency": "agency_name,agency_url,agency_timezone\nTown,https://example.org,Europe/Oslo",
        "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,Ash,60,10\nM,Mill,60.02,10\nB,Bay,60.04,10",
        "routes": "route_id,route_short_name,route_type\n1,1,3",
        "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
        + "".join(f"{s},1,1,1,1,1,0,0,20260302,202603{end}\n" for s, end in (("W", 27), ("also", 27), ("first", "06"))),
        "trips": "\n".join(["trip_id,route_id,service_id,direction_id,block_id", *(row for row, _ in trips)]),
        "stop_times": "trip_id,stop_id,stop_sequence,arrival_time,departure_time,pickup_type,drop_off_type,"
        "start_pickup_drop_off_window,end_pickup_drop_off_window\n" + "\n".join(c for _, own in trips for c in own),
    }
    return Feed({f"{name}.txt": text.encode() for name, text in (files | more).items()})


def counted(loads):
    """Three days of counts: each trip's riders all ride from its first stop to its last."""
    rows = (
        f"{name},{n},0,{(riders + day % 2) * (n < 2)},1,2026030{day}"
        for name, riders in loads.items()
        for day in (2, 3, 4)
        for n in range(3)
    )
    return "\n".join(["trip_id,stop_sequence,record_use,load_count,load_type,service_date", *rows])


def plan(feed, **given):
    settings, schedule = Settings.model_validate(given), read_schedule(feed)
    network = derive_network(NetworkSettings.of(settings), feed, schedule)
    matched = load_counts([], feed, schedule, CountOptions())
    counts = Observed(matched, observe(schedule, matched.loads))
    demand = find_demand(DemandSettings.of(settings), schedule, network, counts)
    timetables, blocks = make_plan(PlanSettings.of(settings), schedule, network, counts, demand)
    written = write_plan(settings.since, feed, schedule, blocks)
    draft = write_draft(DraftSettings.of(settings), schedule, network, counts, demand, timetables, blocks, written)
    new = read_schedule(written.feed)
    assert stranded(schedule, new, rule_book(settings.timetable, settings.fleet)) == []
    codes = {found["code"] for found in draft.summary["findings"]}
    return SimpleNamespace(
        feed=written.feed, new=new, trips=blocks.trips, files=draft.files, codes=codes, **draft.summary
    )


STARTS = range(360, 600, 10)


@pytest.mark.parametrize("bans", [("11", "11", "11"), ("00", "10", "00")])
def test_riders_are_owed_buses_that_they_may_board(bans):
    trips = [trip(f"t{start}", start, bans=bans if start % 20 else ("00",) * 3) for start in STARTS]
    made = plan(feed_of(trips, board_alight=counted({f"t{start}": 1 for start in STARTS})), goal="even_load")
    boardable = made.new.calls[made.new.calls.pickup].sort_values("departure").groupby("stop_id").departure
    assert made.lines["rebuilt"] == 1
    assert boardable.diff().max() <= 30 * 60
    assert made.new.trips.closed.sum() == (len(STARTS) // 2 if bans[0] == "11" else 0)


def test_the_gate_sees_through_a_bus_that_may_not_be_boarded():
    def schedule(starts):
        others = [trip(f"x{start}", start + 5, bans=("00", "10", "00")) for start in STARTS]
        return read_schedule(feed_of([*others, *(trip(f"t{start}", start) for start in starts)]))

    settings = Settings()
    faults = stranded(schedule(STARTS), schedule([360, 590]), rule_book(settings.timetable, settings.fleet))
    assert faults == ["On 20260302, route 1 at stop M has no bus from 06:10 to 10:00."]


def test_a_line_that_is_listed_twice_gets_the_loads_and_the_fleet_of_one():
    def figures(twin):
        trips = [trip(f"m{start}", start) for start in STARTS]
        trips += [trip(f"{twin}{start}", start, service="also") for start in STARTS if twin]
        made = plan(feed_of(trips, board_alight=counted({f"m{start}": 12 for start in STARTS})), goal="even_load")
        assert ("twin_trips" in made.codes) == bool(twin)
        return made.after["buses"], made.after["trips"], round(made.trips.expected_load.max())

    assert figures("") == figures("a")


@pytest.mark.parametrize(("relieved", "relief_counted"), [([480], False), (STARTS[10:16], True)])
def test_a_relief_bus_is_in_no_line_and_so_stays(relieved, relief_counted):
    trips = [*(trip(f"m{start}", start) for start in STARTS), *(trip(f"r{start}", start) for start in relieved)]
    loads = {f"m{start}": 3 for start in STARTS} | {f"r{start}": 5 for start in relieved if relief_counted}
    feed = feed_of(trips, board_alight=counted(loads))
    schedule = read_schedule(feed)
    network = derive_network(NetworkSettings.of(Settings()), feed, schedule)
    seen = observe(schedule, load_counts([], feed, schedule, CountOptions()).loads)
    ((named, sample),) = samples(schedule, network, seen, "")
    assert list(named.trip_ids) == [f"m{start}" for start in STARTS]
    assert set(sample.gap[np.isfinite(sample.gap)]) == {600}


LINKS = "from_trip_id,to_trip_id,transfer_type\n"


@pytest.mark.parametrize(
    ("block", "links"),
    [("", "before,call,4"), ("", "call,after,4"), ("", "before,call,4\ncall,after,5"), ("X", "")],
)
def test_a_bus_on_a_flexible_trip_is_given_no_other(block, links):
    around = {"before": trip("before", 420, block=block), "after": trip("after", 710, "BMA", block=block)}
    trips = [own for name, own in around.items() if block or name in links]
    meanwhile = trip("meanwhile", 600)  # late enough for a bus to have been to the depot
    made = plan(feed_of([*trips, flexible("call", 440, 700, block), meanwhile], transfers=LINKS + links))
    blocks = made.trips.set_index("source_trip_id").block
    assert (made.after["buses"], blocks.drop("meanwhile").nunique()) == (2, 1)
    assert "buses_held" in made.codes


def test_the_garages_files_cover_the_dates_before_the_plan_takes_effect():
    trips = [trip("out", 420, block="X"), trip("back", 445, "BMA", "first", "X"), trip("other", 430, block="Y")]
    capacity = "trip_id,seated_capacity\nback,33"
    made = plan(
        feed_of([*trips, trip("noon", 720, block="Z")], trip_capacity=capacity),
        effective_date="2026-03-16",
        blocking={"depots": [{"name": "Yard", "lat": 60.01, "lon": 10.02}]},
    )
    extra = Feed.unzipped(made.files["tods.zip"])
    whole = made.feed.with_tables(
        {
            name: pd.concat([made.feed.table(name), extra.table(file)], ignore_index=True)
            for file in extra.files
            for name in [file.replace("_supplement", "")]
        }
    )
    assert validator_errors(whole.zipped(), "20260302") == {}
    driven = read_schedule(whole)
    for date in ("20260302", "20260309", "20260316"):
        for _, block in driven.on(driven.dates[date]).sort_values("departure").groupby("block_id"):
            assert ["depot_Yard", *block.last_stop] == [*block.first_stop, "depot_Yard"], date
    seats = pd.read_csv(io.BytesIO(made.files["trip_capacity.txt"])).set_index("trip_id").seated_capacity
    assert (set(seats.index), seats["back"]) == (set(made.new.trips.trip_id), 33)
