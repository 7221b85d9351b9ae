"""The agency's rules, from the settings file to the published tables."""

import json
from types import SimpleNamespace

import pandas as pd
import pytest

from engines.blocking.check import faults
from engines.model.blocks import NoFeasiblePlan
from gtfs_io.counts import CountOptions, load_counts
from gtfs_io.feed.files import Feed, read_feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.findings import InputError
from gtfs_io.times import clock, to_seconds
from pipeline.assets.demand import DemandSettings, find_demand
from pipeline.assets.network import NetworkSettings, derive_network
from pipeline.assets.plan import PlanSettings, make_plan
from pipeline.demo import write_demo
from pipeline.orchestration.running import run_job
from pipeline.replanning.counts import Observed
from pipeline.settings.load import load_settings
from pipeline.tables.observations import observe

pytestmark = pytest.mark.slow

# B is 11 km north of A: an estimated 29 minutes. A2 is across the street from A, and no trip ends at M.
STOPS = {"A": 45.0, "A2": 45.0005, "M": 45.05, "B": 45.1}
DEPOT = '[[blocking.depots]]\nname = "Yard"\nlat = 45.01\nlon = 7\n'


def feed_of(*lines, **more):
    """Trips as "id route from to departure arrival [block]". Route 9 is another agency's."""
    columns = ["trip_id", "route_id", "from", "to", "departure", "arrival", "block_id"]
    trips = pd.DataFrame([[*line.split(), ""][:7] for line in lines], columns=columns).assign(service_id="all")
    calls = [
        trips[["trip_id"]].assign(stop_id=trips[stop], arrival_time=at, departure_time=at, stop_sequence=n)
        for n, (stop, at) in enumerate([("from", trips.departure + ":00"), ("to", trips.arrival + ":00")])
    ]
    tables = {
        "agency": {"agency_id": ["us", "them"], "agency_name": "Bus", "agency_url": "https://example.org"}
        | {"agency_timezone": "Etc/UTC"},
        "stops": {"stop_id": list(STOPS), "stop_name": list(STOPS), "stop_lat": list(STOPS.values()), "stop_lon": 7},
        "routes": {"route_id": list("1239"), "route_short_name": list("1239"), "route_type": 3}
        | {"agency_id": ["us", "us", "us", "them"]},
        "calendar_dates": {"service_id": ["all"], "date": "20270104", "exception_type": 1},
        "trips": trips[["route_id", "service_id", "trip_id", "block_id"]].assign(direction_id=(trips.to == "B") * 1),
        "stop_times": pd.concat(calls, ignore_index=True),
        **more,
    }
    return Feed({}).with_tables({f"{name}.txt": pd.DataFrame(rows) for name, rows in tables.items()})


@pytest.fixture
def settings_of(tmp_path):
    def load(text, deadheads=None, **flags):
        if deadheads:
            (tmp_path / "empty.csv").write_text(deadheads)
            text = f'deadheads = "empty.csv"\n{text}'
        (tmp_path / "evenload.toml").write_text(f"[blocking]\n{text}")
        return load_settings(tmp_path / "evenload.toml", **flags)

    return load


@pytest.fixture(params=["exact", "deficit"])
def plan(request, settings_of):
    def run(feed, text="", deadheads=None, steady=False):
        settings, schedule = settings_of(f'method = "{request.param}"\n{text}', deadheads), read_schedule(feed)
        network = derive_network(NetworkSettings.of(settings), feed, schedule)
        counts = Observed(load_counts([], feed, schedule, CountOptions()), observe(schedule, pd.DataFrame()))
        demand = find_demand(DemandSettings.of(settings), schedule, network, counts)
        blocks = make_plan(PlanSettings.of(settings, steady=steady), schedule, network, counts, demand)[1]
        assert faults(blocks.problem, blocks.result) == []
        return SimpleNamespace(**vars(blocks), findings=network.findings)

    return run


def chains(blocks):
    return sorted(blocks.trips.sort_values("departure").groupby("block").source_trip_id.agg(" ".join))


def rule(**keys):
    return "[[blocking.rules]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


THERE_AND_BACK = "a 1 A B 08:00 08:30", "b 2 B A2 08:40 09:10", "c 1 A B 09:20 09:50"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", ["a b c"]),
        (rule(routes=[1], layover_minutes=11), ["a", "b c"]),
        (rule(terminals=["A2"], layover_minutes=11), ["a b", "c"]),
        ("layover_minutes = 11\n" + rule(routes=[2], terminals=["A"], layover_minutes=10), ["a", "b c"]),
        (rule(terminals=["B"], longest_wait_minutes=4), ["a", "b c"]),
        ("interline = false", ["a c", "b"]),
        ("interline = false\n" + rule(routes=[1, 2], interline_group="north"), ["a b c"]),
        (rule(routes=[2], interline_group="alone"), ["a c", "b"]),
        (rule(routes=[2], operator="contractor"), ["a c", "b"]),
        ('linked_trips = [["a", "c"]]', ["a c", "b"]),
        ('linked_trips = [["a", "b"]]\nlayover_minutes = 60\ninterline = false', ["a b", "c"]),
        (rule(routes=[2], vehicles=["mini"]), ["a c", "b"]),
    ],
)
def test_a_rule_decides_which_trips_share_a_bus(plan, text, expected):
    assert chains(plan(feed_of(*THERE_AND_BACK), text)) == expected


def test_a_route_runs_only_on_its_own_types(plan):
    blocks = plan(feed_of(*THERE_AND_BACK), rule(routes=[2], vehicles=["articulated"]))
    assert blocks.trips.set_index("source_trip_id").assigned_vehicle["b"] == "articulated"


def test_a_frozen_block_gains_no_trip_and_keeps_its_short_layover(plan):
    feed = feed_of("a 1 A B 08:00 08:30 X", "b 2 B A 08:31 09:10 X", "c 1 A B 09:20 09:50")
    assert chains(plan(feed, 'frozen_blocks = ["X"]\nlayover_minutes = 5')) == ["a b", "c"]


def test_agencies_share_no_bus_unless_the_feed_or_a_rule_says_so(plan):
    trips = "a 1 A B 08:00 08:30", "b 9 B A 08:40 09:10"
    apart = plan(feed_of(*trips))
    assert chains(apart) == ["a", "b"]
    assert "operators_apart" in [finding.code for finding in apart.findings]
    assert chains(plan(feed_of(*trips), rule(operator="city"))) == ["a b"]
    assert chains(plan(feed_of(*(f"{trip} X" for trip in trips)))) == ["a b"]


def test_transfers_link_trips_and_a_link_to_the_next_day_is_reported(plan):
    transfers = {"from_trip_id": ["a", "c"], "to_trip_id": ["c", "b"], "transfer_type": 4}
    blocks = plan(feed_of(*THERE_AND_BACK, transfers=transfers))
    assert chains(blocks) == ["a c", "b"]
    assert ["trip b right after trip c" in f.message for f in blocks.findings if f.code == "link_not_kept"] == [True]


def test_a_link_between_frequency_trips_joins_each_run_to_the_next(plan):
    frequencies = {"trip_id": ["a", "b"], "start_time": ["08:00:00", "08:31:00"], "end_time": ["08:20:00", "08:50:00"]}
    transfers = {"from_trip_id": ["a"], "to_trip_id": ["b"], "transfer_type": 4}
    feed = feed_of(*THERE_AND_BACK[:2], frequencies=frequencies | {"headway_secs": 600}, transfers=transfers)
    departures = (
        plan(feed).trips.sort_values("departure").groupby("block").departure.agg(lambda t: tuple(map(clock, t)))
    )
    assert sorted(departures) == [("08:00", "08:31"), ("08:10", "08:41")]


@pytest.mark.parametrize(
    ("table", "text", "buses"),
    [
        ("from,to,minutes\nB,A2,15\n", "", 1),
        ("from,to,minutes\nB,A2,15\nB,A,16\n", "", 2),
        ("From;To;Minutes;Start;End\nB;A;14,5;08:00;09:00\n", "", 1),
        ("from,to,minutes,start,end\nB,A,15,,\nB,A,25,08:00,09:00\n", "", 2),
        ("from,to,minutes,start,end\nB,A,15,09:00,10:00\nM,A,10,,\n", "", 2),
        ("from,to,minutes\nA,B,15\n", "estimate_deadheads = false\ndeadhead_speed_kmh = 90", 2),
    ],
)
def test_the_agencys_deadheads_replace_the_estimates(plan, table, text, buses):
    assert len(chains(plan(feed_of("a 1 A B 08:00 08:30", "b 1 A2 B 08:50 09:20"), text, table))) == buses


def test_a_spreadsheets_spelling_of_a_stop_is_understood(plan):
    assert (
        len(chains(plan(feed_of("a 1 A B 08:00 08:30", "b 1 A B 08:50 09:20"), "", "from,to,minutes\nb,a,15\n"))) == 1
    )


def test_a_long_wait_is_spent_at_the_depot(plan):
    blocks = plan(feed_of("a 1 B A 08:00 08:30", "b 1 A B 16:00 16:30"), f"longest_wait_minutes = 60\n{DEPOT}")
    assert list(blocks.result.moves.kind) == ["pull_out", "trip", "pull_in"] * 2
    assert chains(blocks) == ["a b"]


def test_a_full_depot_is_named(plan):
    with pytest.raises(NoFeasiblePlan, match="room for 1"):
        plan(feed_of("a 1 A B 08:00 08:30", "b 1 A B 08:10 08:40"), f"{DEPOT}capacity = 1")


# Bus one is ready at B at 08:55, two minutes late for the trip back. Every other trip is a first or a last.
NEAR_MISS = "a 1 A B 08:20 08:50", "e 2 B A 08:33 09:03", "f 2 B A 08:53 09:23", "g 2 B A 09:13 09:43"


@pytest.mark.parametrize(
    ("text", "saved"),
    [
        ("shift_minutes = 2", 1),
        (rule(routes=[2], shift_minutes=2), 1),
        ("shift_minutes = 1", 0),
        ("shift_minutes = 2\n[timetable]\nmax_headway_minutes = 20", 0),
        ('shift_minutes = 2\n[timetable]\npinned_trips = ["f"]', 0),
        ("shift_minutes = 2\n[[timetable.rules]]\nclock_face = true", 0),
    ],
)
def test_a_trip_moves_only_where_that_is_allowed_and_saves_a_bus(plan, text, saved):
    feed = feed_of(*NEAR_MISS, "d 2 B A 08:13 08:43", "z 1 A B 08:10 09:05")
    still, moved = plan(feed).trips, plan(feed, text).trips
    assert still.block.nunique() - moved.block.nunique() == saved
    assert list(moved.source_trip_id[moved.departure != still.departure]) == ["f"] * saved


def test_steady_blocks_change_only_for_a_real_gain(plan):
    feed = feed_of(*(f"{trip} {block}" for trip, block in zip(THERE_AND_BACK, "XXY", strict=True)))
    assert chains(plan(feed, "[timetable]\nmin_gain = 0.5", steady=True)) == ["a b", "c"]
    assert chains(plan(feed, "[timetable]\nmin_gain = 0.1", steady=True)) == ["a b c"]
    assert chains(plan(feed, "interline = false\n[timetable]\nmin_gain = 0.5", steady=True)) == ["a c", "b"]


@pytest.mark.parametrize(
    ("text", "table", "said"),
    [
        (rule(routes=["7"], layover_minutes=1), None, "names 7. Use the route_id"),
        (rule(terminals=["M"], layover_minutes=1), None, "names M. Use the stop_id"),
        (rule(vehicles=["tram"]), None, "names tram"),
        (rule(routes=[1]), None, "sets nothing"),
        (rule(terminals=["A"], operator="x"), None, "cannot list terminals"),
        ('frozen_blocks = ["Q"]', None, "names Q"),
        ('linked_trips = [["b", "a"]]', None, "trip a right after trip b"),
        (DEPOT * 2, None, "same name"),
        (DEPOT.replace("Yard", "A"), None, "Rename"),
        (DEPOT.replace("lon = 7", "lon = -7"), None, "km from the nearest terminal"),
        (f'{DEPOT}operator = "nobody"', None, r"names nobody. Use the name of an operator \(us\)"),
        ('deadheads = "absent.csv"', None, "absent.csv"),
        ("", "from,to,minutes\nA,B,20\nA,Q,20\n", "row 3, column to: 'Q' is neither"),
        ("", "from,to,minutes\nA,B,0.5\n", "row 2, column minutes: .* over 90 km/h"),
        ("", "from,to,minutes,start,end\nA,B,20,23:00,01:00\n", "not later than its start"),
        ("", "from,to,minutes,start,end\nA,B,20,23:00,\n", "has no end"),
    ],
)
def test_a_wrong_rule_is_refused_with_its_cure(settings_of, text, table, said):
    feed = feed_of(*THERE_AND_BACK)
    with pytest.raises(InputError, match=said):
        derive_network(NetworkSettings.of(settings_of(text, table)), feed, read_schedule(feed))


@pytest.mark.parametrize(("method", "counted"), [("exact", True), ("deficit", False)])
def test_every_rule_reaches_the_release(tmp_path, settings_of, method, counted):
    feed, counts = write_demo(tmp_path / "in")
    text = (
        f'method = "{method}"\nshift_minutes = 2\nlongest_wait_minutes = 45\nfrozen_blocks = ["wee-4-1"]\n'
        'time_limit_seconds = 6\n[[blocking.depots]]\nname = "Yard"\nlat = 45.0\nlon = -30.02\ncapacity = 60\n'
        + rule(routes=["3"], vehicles=["mini"], interline_group="loop")
        + rule(routes=["X"], operator="coaches", layover_minutes=12)
    )
    table = "from,to,minutes,start,end\nYard,central,17,,\ncentral,north_ridge,40,07:00,09:00\n"
    flags = {"gtfs": str(feed), "apc": [str(counts)] * counted, "out": str(tmp_path / "out")}
    release = run_job(settings_of(text, table, **flags))
    trips, moves, deadheads = (pd.read_csv(release / f"{n}.csv", dtype=str) for n in ("trips", "blocks", "deadheads"))
    routes = trips.groupby("block_id").route_id.agg(set)
    assert all(len(own) == 1 for own in routes if own & {"3", "X"})
    assert set(trips.assigned_vehicle[trips.route_id == "3"]) == {"mini"}
    assert set(trips.layover_minutes[trips.route_id == "X"]) == {"12"}
    frozen = set(read_schedule(read_feed(feed)).trips.query("block_id == 'wee-4-1'").trip_id)
    assert frozen in list(trips[trips.status == "kept"].groupby("block_id").trip_id.agg(set))
    assert set(moves.groupby("block_id")["from"].first()) == set(moves.groupby("block_id")["to"].last()) == {"Yard"}
    moves = moves.assign(start=to_seconds(moves.start), end=to_seconds(moves.end))
    assert set(moves.query("`from` == 'Yard' and to == 'central'").eval("end - start")) == {17 * 60}
    assert deadheads.dropna().minutes.tolist() == ["40"]
