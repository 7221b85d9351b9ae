import pytest

from gtfs_io.feed.files import Feed

WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"


@pytest.fixture
def small_feed():
    """Makes a feed: on weekdays in March 2026, `out` runs A-B-C at 08:00 and `back` C-B-A at 09:00, in block X.

    Keywords name files without `.txt`. Text replaces a file, a function edits it, and None removes it.
    """

    def make(**changes):
        files = {
            "agency": "agency_name,agency_url,agency_timezone\nTown,https://example.org,America/Los_Angeles\n",
            "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,Ash,34,-118\nB,Birch,34.0225,-118\nC,Cedar,34.045,-118\n",
            "routes": "route_id,route_short_name,route_type\n1,1,3\n",
            "calendar": WEEK + "W,1,1,1,1,1,0,0,20260302,20260327\n",
            "trips": "trip_id,route_id,service_id,direction_id,block_id\nout,1,W,0,X\nback,1,W,1,X\n",
            "stop_times": "trip_id,stop_id,stop_sequence,arrival_time,departure_time\n"
            "out,A,1,08:00:00,08:00:00\nout,B,2,08:10:00,08:10:00\nout,C,3,08:20:00,08:20:00\n"
            "back,C,1,09:00:00,09:00:00\nback,B,2,09:10:00,09:10:00\nback,A,3,09:20:00,09:20:00\n",
        }
        files |= {name: change(files[name]) if callable(change) else change for name, change in changes.items()}
        return Feed({f"{name}.txt": text.encode() for name, text in files.items() if text is not None})

    return make
