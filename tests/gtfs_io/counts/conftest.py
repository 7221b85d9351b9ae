import pytest

from gtfs_io.counts import CountOptions, load_counts
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.times import clock


def town_files():
    """Route 01 runs A-B-C-D and back, every half hour on weekdays and at a quarter past on Sundays; 02 loops from A.

    Stops are five minutes apart. Trips are named by service, way and start: `W-out-0800`.
    """
    trips = [("W", "01", way, start, "") for way in ("out", "back") for start in range(6 * 60, 20 * 60, 30)]
    trips += [("S", "01", "out", start, "") for start in range(7 * 60 + 15, 19 * 60, 60)]
    trips += [("W", "01", "out", start, "") for start in (23 * 60 + 55, 24 * 60 + 40)]
    trips += [("W", "02", "loop", start, "L") for start in (480, 500, 520)]
    trips += [("W", "03", "near", 500, "N"), ("W", "03", "spur", 490, "N"), ("W", "rail", "rail", 480, "")]
    stops = {"out": "ABCD", "back": "DCBA", "loop": "AEFA", "spur": "EB", "near": "GCD", "rail": "AD"}
    listed = ["trip_id,service_id,route_id,direction_id,block_id"]
    calls = ["trip_id,stop_id,stop_sequence,arrival_time,departure_time"]
    for service, route, way, start, block in trips:
        trip = f"{service}-{way}-{clock(start * 60).replace(':', '')}"
        listed.append(f"{trip},{service},{route},{int(way == 'back')},{block}")
        for n, stop in enumerate(stops[way]):
            time = clock((start + 5 * n) * 60, seconds=True)
            calls.append(f"{trip},{stop},{10 * (n + 1)},{time},{time}")
    places = [f"{stop},{stop} Street,00{n + 1},34.0{n},-118.2" for n, stop in enumerate("ABCDEF")]
    files = {
        "agency.txt": ["agency_name,agency_timezone", "Town,America/Los_Angeles"],
        "stops.txt": ["stop_id,stop_name,stop_code,stop_lat,stop_lon", *places, "G,Beside B,007,34.014,-118.2"],
        "routes.txt": ["route_id,route_short_name,route_type", "01,Main,3", "02,Loop,3", "03,Spur,3", "rail,R,2"],
        "calendar.txt": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "W,1,1,1,1,1,0,0,20260101,20261231",
            "S,0,0,0,0,0,0,1,20260101,20261231",
        ],
        "trips.txt": listed,
        "stop_times.txt": calls,
    }
    return {name: "\n".join(lines).encode() for name, lines in files.items()}


@pytest.fixture(scope="session")
def town():
    feed = Feed(town_files())
    return feed, read_schedule(feed)


@pytest.fixture
def load(tmp_path, town):
    """Loads counts from one file's content, or several by name. `feed` adds files to the town's feed, or edits them."""

    def load(files, feed=None, **options):
        folder = tmp_path / f"counts{len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        for name, content in (files if isinstance(files, dict) else {"counts.csv": files}).items():
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        network = town
        if feed:
            edits = {name: text(town[0].files[name]) if callable(text) else text for name, text in feed.items()}
            changed = Feed(town[0].files | edits)
            network = changed, read_schedule(changed)
        return load_counts([folder] if files else [], *network, CountOptions(**options))

    return load
