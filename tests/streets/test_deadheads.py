"""From a map and a feed to the deadhead table and a release."""

import json

import pandas as pd
import pytest

from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.findings import InputError
from gtfs_io.times import clock
from pipeline.api import run
from pipeline.assets.network import NetworkSettings, derive_network
from pipeline.settings.load import load_settings
from tests.streets.small_maps import SmallMap, position

pytest.importorskip("valhalla", reason="needs the extra `streets`")

# A river runs between the two banks, and the bridge is at 6 km east. The map ends before Far.
STOPS = {"West": (0.5, 0), "East": (4.5, 0), "Over": (0.5, 1), "Far": (0, -9)}
YARD = 'depots = [{{ name = "Yard", lat = {}, lon = {} }}]'.format(*position(2.5, 1))


def town(*more):
    """West to East is 4 minutes on an empty street. Buses take 8, and 12 from 16:00 to 18:00."""
    trips = [("West", "East", start, 12 if 960 <= start < 1080 else 8, "") for start in range(840, 1200, 6)]
    trips += [("Far", "Over", 600, 30, ""), *more]
    calls = [
        (f"t{n}", stop, order, *[clock(minute * 60, seconds=True)] * 2)
        for n, (origin, destination, start, minutes, _) in enumerate(trips)
        for order, (stop, minute) in enumerate([(origin, start), (destination, start + minutes)])
    ]
    lat, lon = zip(*(position(*at) for at in STOPS.values()), strict=True)
    tables = {
        "agency": {"agency_name": ["Town"], "agency_url": "https://example.org", "agency_timezone": "Etc/UTC"},
        "stops": {"stop_id": list(STOPS), "stop_name": list(STOPS), "stop_lat": lat, "stop_lon": lon},
        "routes": {"route_id": ["1"], "route_short_name": "1", "route_type": 3},
        "calendar_dates": {"service_id": ["all"], "date": "20270104", "exception_type": 1},
        "trips": [
            {"trip_id": f"t{n}", "route_id": "1", "service_id": "all", "block_id": trip[-1]}
            for n, trip in enumerate(trips)
        ],
        "stop_times": pd.DataFrame(
            calls, columns=["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"]
        ),
    }
    return Feed({}).with_tables({f"{name}.txt": pd.DataFrame(rows) for name, rows in tables.items()})


def configured(folder, text="", east=0):
    drawn = SmallMap()
    drawn.way((east, 0), (east + 6, 0), (east + 6, 1), (east, 1))
    (folder / "town.osm.pbf").write_bytes(drawn.pbf())
    (folder / "evenload.toml").write_text(f'[blocking]\nstreets = "town.osm.pbf"\n{text}')
    return folder / "evenload.toml"


def network_of(feed, config):
    return derive_network(NetworkSettings.of(load_settings(config)), feed, read_schedule(feed))


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streets")
    (folder / "gtfs.zip").write_bytes(town().zipped())
    return run(gtfs=folder / "gtfs.zip", config=configured(folder, YARD), out=folder / "out")


def table(release, name):
    return pd.read_csv(release / name, keep_default_na=False)


@pytest.mark.slow
def test_deadheads_go_round_by_the_bridge_at_the_timetables_speed(release):
    rows = table(release, "deadheads.csv").set_index(["from", "to"]).sort_index()
    across = rows.loc["West", "Over"].sort_values("start")
    assert across.km.tolist() == pytest.approx([12] * 3, abs=0.05) and set(across.source) == {"streets"}
    # The all-day row is the rush hour's, and the hours before and after it are quicker.
    assert across.start.tolist() == ["", "00:00:00", "18:00:00"]
    assert across.minutes.tolist() == pytest.approx([36, 24, 24], abs=1)
    assert rows.loc["Yard", "East"].km.iloc[0] == pytest.approx(6, abs=0.05)


@pytest.mark.slow
def test_a_terminal_off_the_map_gets_estimates_and_a_warning(release):
    rows = table(release, "deadheads.csv")
    assert ((rows.source == "estimate") == (rows[["from", "to"]] == "Far").any(axis=1)).all()
    assert table(release, "terminals.csv").query("not on_the_map").terminal.tolist() == ["Far"]
    findings = {each["code"]: each for each in json.loads((release / "summary.json").read_text())["findings"]}
    assert "Far" in findings["places_off_the_map"]["message"]


@pytest.mark.slow
def test_the_report_has_the_way_of_a_drive_that_is_used(release):
    bridge = [round(degrees, 4) for degrees in position(6, 1)]
    assert json.dumps(bridge, separators=(",", ":")) in (release / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_releases_table_can_be_given_back_as_the_agencys(release, tmp_path):
    config = configured(tmp_path, f"{YARD}\ndeadheads = {json.dumps(str(release / 'deadheads.csv'))}")
    rows = network_of(town(), config).deadheads
    assert set(rows.source) == {"agency"}
    assert sorted(rows.seconds / 60) == sorted(table(release, "deadheads.csv").minutes)


def test_the_agencys_table_and_todays_blocks_come_before_the_map(tmp_path):
    (tmp_path / "empty.csv").write_text("from,to,minutes\nWest,Over,50\n")
    feed = town(("Far", "Over", 400, 30, "X"), ("East", "Far", 442, 30, "X"))
    rows = network_of(feed, configured(tmp_path, 'deadheads = "empty.csv"')).deadheads.set_index(["from", "to"])
    given, driven = (rows[rows.index.isin([pair])] for pair in [("West", "Over"), ("Over", "East")])
    assert [*given.source, *given.seconds / 60, *given.km.round()] == ["agency", 50, 12]
    assert [*driven.source, *driven.seconds / 60, *driven.km.round()] == ["today", 12, 8]


def test_a_map_of_another_town_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"town\.osm\.pbf.*None of the 4 terminals"):
        network_of(town(), configured(tmp_path, east=30))
