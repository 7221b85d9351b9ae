import codecs
import contextlib
import io
import os
import random
import zipfile

import pandas as pd
import pytest

from gtfs_io import limits
from gtfs_io.counts import CountOptions, load_counts
from gtfs_io.feed.files import Feed, read_feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.findings import InputError
from gtfs_io.writing.rewrite import rewrite_feed
from gtfs_io.writing.validate import validator_errors

ROUNDS = int(os.environ.get("EVENLOAD_FUZZ_ROUNDS", "12"))
FREQUENCIES = "trip_id,start_time,end_time,headway_secs\n"


def zip_of(tmp_path, files):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return tmp_path / "feed.zip"


def within(folder, feed):
    return {f"{folder}/{name}": data for name, data in feed.files.items()}


def test_a_byte_order_mark_changes_nothing(small_feed):
    marked = Feed({name: codecs.BOM_UTF8 + data for name, data in small_feed().files.items()})
    pd.testing.assert_frame_equal(read_schedule(marked).trips, read_schedule(small_feed()).trips)


@pytest.mark.parametrize("folder", ["gtfs", "../..", "/etc", "a\\b"])
def test_folders_and_litter_in_a_zip_are_left_behind(tmp_path, small_feed, folder):
    feed = read_feed(zip_of(tmp_path, within(folder, small_feed()) | {"__MACOSX/._stops.txt": b"\0\5\26\7"}))
    assert sorted(zipfile.ZipFile(io.BytesIO(feed.zipped())).namelist()) == sorted(small_feed().files)
    assert [path.name for path in tmp_path.iterdir()] == ["feed.zip"]


def test_a_feed_is_found_in_a_nested_folder(tmp_path, small_feed):
    zipfile.ZipFile(zip_of(tmp_path, within("download/gtfs", small_feed()))).extractall(tmp_path / "in")
    assert read_feed(tmp_path / "in").files == small_feed().files


def test_two_feeds_in_one_zip_are_never_mixed(tmp_path, small_feed):
    old = within("old", small_feed(frequencies=FREQUENCIES))
    assert read_feed(zip_of(tmp_path, old | small_feed().files)).files == small_feed().files
    with pytest.raises(InputError, match="several feeds"):
        read_feed(zip_of(tmp_path, old | within("new", small_feed())))


def test_either_calendar_file_is_enough(small_feed):
    one_date = small_feed(calendar=None, calendar_dates="service_id,date,exception_type\nW,20260307,1\n")
    assert list(read_schedule(one_date).dates.index) == ["20260307"]
    assert list(read_schedule(small_feed()).dates.index) == list(
        pd.bdate_range("20260302", "20260327").strftime("%Y%m%d")
    )


@pytest.mark.parametrize(
    "trips",
    ["trip_id,route_id,service_id\n{}\n{}\n", "trip_id,route_id,service_id,direction_id,shape_id\n{},,\n{},,\n"],
)
def test_with_no_direction_id_the_two_ways_stay_apart(small_feed, trips):
    assert read_schedule(small_feed(trips=trips.format("out,1,W", "back,1,W"))).trips.direction.nunique() == 2


def test_a_blank_time_is_interpolated_and_can_hold_the_peak(tmp_path, small_feed):
    feed = small_feed(stop_times=lambda text: text.replace("08:10:00,08:10:00", ","))
    schedule = read_schedule(feed)
    assert schedule.calls.query("trip_id == 'out'")[["departure", "timed"]].iloc[1].tolist() == [29400, False]
    (tmp_path / "c.csv").write_text(
        "date,trip_id,stop_id,load\n20260302,out,A,5\n20260302,out,B,30\n20260302,out,C,0\n"
    )
    assert load_counts([tmp_path / "c.csv"], feed, schedule, CountOptions()).loads.load.tolist() == [5, 30]


@pytest.mark.parametrize("length", [5, 5000, 16404])
def test_distance_does_not_depend_on_the_unit_of_shapes(small_feed, length):
    def measured(text):
        along = ["shape_dist_traveled", *[0, length / 2, length] * 2]
        return "".join(f"{line},{distance}\n" for line, distance in zip(text.splitlines(), along, strict=True))

    assert read_schedule(small_feed(stop_times=measured)).trips.km.tolist() == pytest.approx([5, 5], abs=0.01)


def test_a_frequency_departs_at_its_own_times_and_not_at_its_template(small_feed):
    feed = small_feed(
        stop_times=lambda text: text.replace("08:", "00:"), frequencies=FREQUENCIES + "out,06:00:00,07:00:00,1200\n"
    )
    trips = read_schedule(feed).trips.query("feed_trip_id == 'out'")
    assert (trips.departure / 60).tolist() == [360, 380, 400]
    assert trips.trip_id.is_unique


def test_frequencies_past_the_limit_are_refused_before_they_are_expanded(small_feed):
    with pytest.raises(InputError, match=r"3,596,400 trips.*headway_secs"):
        read_schedule(small_feed(frequencies=FREQUENCIES + "out,00:00:00,999:00:00,1\n"))


def test_a_zip_past_the_limit_is_refused_before_it_is_unpacked(tmp_path, small_feed, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacked"):
        read_feed(zip_of(tmp_path, small_feed().files | {"shapes.txt": b"0" * 2 * 10**6}))


def test_a_feed_of_coaches_names_the_setting_that_plans_them(small_feed):
    coaches = small_feed(routes=lambda text: text.replace(",3", ",200"))
    with pytest.raises(InputError, match=r"route_types = \[200\]"):
        read_schedule(coaches)
    assert len(read_schedule(coaches, [200]).trips) == 2


def test_all_bad_values_are_reported_at_once(small_feed):
    feed = small_feed(
        calendar=lambda text: text.replace("20260327", "27/3/26"),
        stop_times=lambda text: text.replace("out,B,2,08:10:00", "out,B,2,8.10").replace("back,A", "back,Z"),
        frequencies=FREQUENCIES + "out,06:00:00,07:00:00,0\n",
    )
    with pytest.raises(InputError) as raised:
        read_schedule(feed)
    assert sorted(found.place for found in raised.value.findings) == [
        "calendar.txt, row 2, column end_date",
        "frequencies.txt, row 2, column headway_secs",
        "stop_times.txt, row 3, column arrival_time",
        "stop_times.txt, row 7, column stop_id",
    ]


def test_an_open_quote_does_not_swallow_trips(small_feed):
    with pytest.raises(InputError, match=r"trips.txt, row 2: A quote is never closed"):
        read_schedule(small_feed(trips=lambda text: text.replace("0,X", '0,"X')))


ODD_CELLS = [
    "",
    "0",
    "-1",
    "1.5",
    "9" * 25,
    "NA",
    '"',
    "\n",
    ",",
    "é",
    "٣",
    "999:59:59",
    "00:00:00",
    "00010101",
    "20260230",
]


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_damaged_feed_is_planned_or_refused_with_a_message(tmp_path, small_feed, seed):
    dice = random.Random(seed)
    files = small_feed(
        frequencies=FREQUENCIES + "out,06:00:00,06:30:00,900\n",
        calendar_dates="service_id,date,exception_type\nW,20260307,1\n",
        transfers="from_trip_id,to_trip_id,transfer_type\nout,back,4\n",
        attributions="attribution_id,trip_id,organization_name\na,out,Town\n",
        translations="table_name,record_id,translation\ntrips,out,hin\n",
        feed_info="feed_publisher_name,feed_version\nTown,1\n",
    ).files
    for name in dice.sample(sorted(files), 2):
        rows = [line.split(",") for line in files[name].decode().splitlines()]
        column, cell = dice.randrange(len(rows[0])), dice.choice(ODD_CELLS + rows[0] + rows[1])
        for row in dice.choice([rows[1:], [dice.choice(rows)], [dice.choice(rows)]]):
            row[column] = cell
        if dice.random() < 0.15:
            rows = [[*row, row[column]] for row in rows]
        files[name] = "\n".join(map(",".join, rows + rows[1:2] * (dice.random() < 0.15))).encode()
    data = bytearray(zip_of(tmp_path, files).read_bytes())
    if seed % 6 == 0:
        data[dice.randrange(len(data))] ^= 1 << dice.randrange(8)
    (tmp_path / "feed.zip").write_bytes(data)
    with contextlib.suppress(InputError):
        feed = read_feed(tmp_path / "feed.zip")
        schedule = read_schedule(feed)
        validator_errors(feed.zipped(), schedule.dates.index[0])
        runs = schedule.on(schedule.dates.iloc[-1]).assign(day_type=schedule.dates.iloc[-1])
        runs = runs[["day_type", "departure"]].assign(source_trip_id=runs.trip_id, status="kept", block=runs.index)
        again = read_schedule(rewrite_feed(feed, schedule, runs, schedule.dates.index[-1]).feed)
        assert list(again.dates.index) == list(schedule.dates.index)
        assert set(again.trips.departure) == set(schedule.trips.departure)
