"""`evenload check`, `init` and `run` on a feed that holds many of the things that break transit tools."""

import json
import tomllib
from types import SimpleNamespace

import pandas as pd
import pytest

from gtfs_io.feed.files import Feed, read_feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.times import clock
from gtfs_io.writing.validate import validator_errors
from pipeline.cli import main

pytestmark = pytest.mark.slow

# Kilometres north of the first stop.
STOPS = {"A": 0, "B": 4, "C": 8, "L": 30, "M": 33, "P": 60, "Q": 65, "R": 66}
TRIPS = [
    # Block `mix` alternates route 1, which is counted, and route 2, which is not.
    *[
        (f"1-{start}", "1", "W", "mix" if start % 120 == 0 else f"b{start}", "AB", start)
        for start in range(360, 720, 10)
    ],
    *[(f"2-{start}", "2", "W", "mix", "BA", start) for start in range(400, 720, 120)],
    ("1-every", "1", "W", "", "AB", 0),
    ("loop", "loop", "W", "ring", "LML", 0),
    ("first", "far", "W", "hop", "PQ", 900),
    ("second", "far", "W", "hop", "RP", 960),
    ("early", "2", "W", "clash", "BC", 480),
    ("overlapping", "2", "W", "clash", "BC", 490),
    ("owl", "2", "W", "night", "BA", 25 * 60 + 10),
    ("train", "rail", "W", "B0001", "AC", 480),
    ("tram", "rail", "W", "B0002", "CA", 480),
]


def awkward_files(trips=TRIPS):
    calls = [
        f"{trip},{stop},{n},{time},{time},,,{100000.0 * n}"
        for trip, _, _, _, stops, start in trips
        for n, stop in enumerate(stops)
        for time in [clock((start + 15 * n) * 60, seconds=True)]
    ]
    files = {
        "agency.txt": ["agency_name,agency_url,agency_timezone", "Town,https://example.org,Europe/Oslo"],
        "stops.txt": [
            "stop_id,stop_name,stop_lat,stop_lon",
            *(f"{s},Stop {s},{59 + km / 111:.5f},10" for s, km in STOPS.items()),
        ],
        "routes.txt": [
            "route_id,route_short_name,route_type,route_sort_order",
            "1,1,3,1",
            "2,2,700,",
            "loop,L,3,",
            "far,F,3,",
            "rail,R,109,",
        ],
        "calendar.txt": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "W,1,1,1,1,1,0,0,20260302,20260327",
        ],
        "trips.txt": [
            "trip_id,route_id,service_id,block_id,depot_code",
            *(f"{','.join(trip[:4])},007" for trip in trips),
            "flex,2,W,,007",
        ],
        "stop_times.txt": [
            "trip_id,stop_id,stop_sequence,arrival_time,departure_time,start_pickup_drop_off_window,"
            "end_pickup_drop_off_window,shape_dist_traveled",
            *calls,
            *("flex,A,1,08:00:00,08:00:00,,,", "flex,B,2,,,08:00:00,09:00:00,", "flex,C,3,,,08:00:00,09:00:00,"),
        ],
        "frequencies.txt": [
            "trip_id,start_time,end_time,headway_secs",
            "1-every,12:00:00,12:20:00,600",
            "loop,20:00:00,21:00:00,600",
        ],
        "transfers.txt": [
            "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type",
            "C,C,train,tram,1",
            "C,C,tram,train,1",
        ],
        "own_notes.txt": ["note,code", '"kept, as is",007'],
    }
    return {name: "\n".join([*lines, ""]).encode() for name, lines in files.items()}


def evenload(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code


def write_inputs(folder, files):
    (folder / "feed.zip").write_bytes(Feed(files).zipped())
    rows = [
        f"2026-03-{day:02},1,{clock(start * 60)},{3 + (day + start) % 3}"
        for day in (2, 3, 4, 5, 6, 9, 10)
        for start in range(360, 740, 10)
    ]
    (folder / "counts.csv").write_text("\n".join(["Date,Route,Start,Max Load", *rows]))
    return ["--gtfs", folder / "feed.zip", "--apc", folder / "counts.csv"]


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    (folder / "evenload.toml").write_text('goal = "even_load"\n[blocking]\ntime_limit_seconds = 10\n')
    inputs = write_inputs(folder, awkward_files())
    assert evenload("run", *inputs, "--config", folder / "evenload.toml", "--out", folder / "out") == 0
    release = folder / "out/releases" / json.loads((folder / "out/latest.json").read_text())["release"]
    return SimpleNamespace(
        old=Feed(awkward_files()),
        new=read_feed(release / "gtfs.zip"),
        summary=json.loads((release / "summary.json").read_text()),
        **{
            name: pd.read_csv(release / f"{name}.csv", dtype=str, keep_default_na=False) for name in ("trips", "blocks")
        },
    )


def said(planned, code):
    return " ".join(found["message"] for found in planned.summary["findings"] if found["code"] == code)


def test_rail_and_flexible_trips_pass_through_and_both_kinds_of_bus_are_planned(planned):
    assert set(planned.trips.route_id) == {"1", "2", "loop", "far"}
    assert "flex" in said(planned, "trips_not_planned")
    for name in ("trips.txt", "stop_times.txt"):
        old, new = (
            [line for line in feed.files[name].splitlines() if line.startswith((b"flex", b"tra"))]
            for feed in (planned.old, planned.new)
        )
        assert new == old


def test_what_is_not_planned_is_written_as_it_was_read(planned):
    for name in ("routes.txt", "transfers.txt", "own_notes.txt", "calendar.txt"):
        assert planned.new.files[name] == planned.old.files[name]
    assert set(planned.new.table("trips.txt").depot_code) == {"007"}
    assert b"owl,A,1,25:25:00,25:25:00,,,100000.0\n" in planned.new.files["stop_times.txt"]


def test_the_feed_has_no_kind_of_error_that_it_did_not_have(planned):
    before, after = (validator_errors(feed.zipped(), "20260302") for feed in (planned.old, planned.new))
    assert after.keys() <= before.keys() - {"block_trips_with_overlapping_stop_times"}


def test_a_rebuilt_frequency_leaves_only_trips_with_ids_of_their_own(planned):
    assert set(planned.trips.status[planned.trips.route_id == "1"]) != {"kept"}
    assert planned.new.table("frequencies.txt").empty
    assert sorted(read_schedule(planned.new).trips.trip_id) == sorted(set(planned.trips.trip_id))


def test_an_overlap_in_the_input_is_reported_and_new_blocks_avoid_kept_ids(planned):
    assert said(planned, "todays_blocks_faulty")
    block = planned.trips.set_index("trip_id").block_id
    assert block["early"] != block["overlapping"]
    assert {"B0001", "B0002"}.isdisjoint(block)


def test_a_bus_that_drives_to_its_next_trip_has_a_deadhead_and_no_link(planned):
    moves = planned.blocks.set_index("trip_id").loc["first":"second"]
    assert moves[["kind", "from", "to"]].to_numpy().tolist() == [
        ["trip", "P", "Q"],
        ["deadhead", "Q", "R"],
        ["trip", "R", "P"],
    ]
    assert "4" not in set(planned.new.table("transfers.txt").transfer_type)


def test_a_half_hour_loop_every_ten_minutes_needs_three_buses(planned):
    assert planned.trips.query("route_id == 'loop'").block_id.nunique() >= 3


def test_the_uncounted_route_of_a_mixed_block_keeps_its_times(planned):
    kept = planned.trips[planned.trips.trip_id.str.startswith("2-")]
    assert kept.departure.tolist() == ["06:40:00", "08:40:00", "10:40:00"]
    assert kept.block_id.ne("").all()
    assert "give way to new ones" in said(planned, "blocks_changed")


@pytest.mark.parametrize(("shared_date", "reports"), [("", 0), ("T,20260303,1\n", 1)])
def test_trips_of_one_block_overlap_only_on_a_date_that_they_share(tmp_path, capsys, shared_date, reports):
    files = awkward_files([("a", "1", "S", "X", "AB", 966), ("b", "1", "T", "X", "AB", 966)])
    files["calendar_dates.txt"] = f"service_id,date,exception_type\nS,20260303,1\nT,20260304,1\n{shared_date}".encode()
    assert evenload("check", *write_inputs(tmp_path, files)[:2]) == 0
    found = [line for line in capsys.readouterr().out.splitlines() if "todays_blocks_faulty" in line]
    assert ["20260303" in line for line in found] == [True] * reports


def test_check_shows_the_match_by_route_and_writes_nothing(tmp_path, capsys):
    assert evenload("check", *write_inputs(tmp_path, awkward_files()), "--out", tmp_path / "out") == 0
    shown = capsys.readouterr().out
    assert ["1", "266", "100.0%", "266"] in [line.split() for line in shown.splitlines()]
    assert "max_load = Max Load" in shown
    assert not (tmp_path / "out").exists()


def test_check_lists_the_problems_of_settings_feed_and_counts_at_once(tmp_path, capsys):
    files = awkward_files()
    files["stop_times.txt"] = files["stop_times.txt"].replace(b"25:10:00", b"1.10 am", 1)
    write_inputs(tmp_path, files)
    (tmp_path / "counts.csv").write_text("Date,Route,Start,Max Load\n03/04/2026,1,08:00,3\n")
    (tmp_path / "evenload.toml").write_text('gaol = "save"\ngtfs = "feed.zip"\napc = ["counts.csv"]\n')
    assert evenload("check", "--config", tmp_path / "evenload.toml") == 2
    errors = [line.split()[1] for line in capsys.readouterr().out.splitlines() if line.startswith("error")]
    assert errors == ["[setting_wrong]", "[feed_bad_value]", "[table_ambiguous_value]"]


def test_init_drafts_a_mapping_that_check_accepts(tmp_path):
    feed = write_inputs(tmp_path, awkward_files())[:2]
    (tmp_path / "counts.csv").write_text('Date,Route,Start,Max Load,"Driver\n""name"""\n2026-03-02,1,08:00,3,x\n')
    assert evenload("init", tmp_path, "--apc", tmp_path / "counts.csv") == 0
    drafted = tomllib.loads((tmp_path / "evenload.toml").read_text())
    assert drafted["counts"]["columns"] == {"date": "Date", "route": "Route", "start": "Start", "max_load": "Max Load"}
    assert evenload("check", *feed, "--config", tmp_path / "evenload.toml") == 0
    assert evenload("init", tmp_path) == 2
