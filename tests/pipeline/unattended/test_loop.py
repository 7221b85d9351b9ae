"""Runs that follow runs."""

import json
import logging
import shutil

import pandas as pd
import pytest

from gtfs_io.feed.changes import day_changes
from gtfs_io.feed.files import read_feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.writing.expiry import without_expired
from gtfs_io.writing.validate import validator_errors
from pipeline.replanning import window

THIN_OUT = 'goal = "even_load"\n[timetable]\nmax_line_wait_increase = 1'
KEEP = "[timetable]\nmin_counted_trips = 1000"
FEED_INFO = "feed_publisher_name,feed_publisher_url,feed_lang,feed_version\nTown,https://example.org,en,"


def schedule_of(path):
    return read_schedule(read_feed(path))


def findings(release):
    return {each["code"]: each["message"] for each in json.loads((release / "summary.json").read_text())["findings"]}


def ledger(release):
    return pd.read_csv(release / "counts.csv", dtype={"service_date": "str"})


@pytest.fixture(scope="module")
def first_plan(make_town, tmp_path_factory):
    """Nearly empty buses, so that the first unattended run, on day 0, thins the timetable from day 7 on."""
    town = make_town(tmp_path_factory.mktemp("first"))
    town.count([-2, -1], riders=2)
    town.configure(THIN_OUT)
    town.run(day=0)
    return town.folder


@pytest.fixture
def replanned(first_plan, town):
    shutil.copytree(first_plan, town.folder, dirs_exist_ok=True)
    town.configure(THIN_OUT)
    return town


@pytest.mark.slow
def test_a_change_takes_effect_a_week_ahead(replanned):
    changes = day_changes(schedule_of(replanned.gtfs), schedule_of(replanned.out / "gtfs.zip"))
    assert min(day.dates[0] for day in changes if day.changed_share) == replanned.date(7)


@pytest.mark.slow
def test_counts_are_matched_to_the_feed_of_their_date_and_the_plan_settles(replanned):
    town, first = replanned, replanned.published()
    ours = schedule_of(first / "gtfs.zip")
    assert not ours.on(ours.dates[town.date(8)]).trip_id.isin(schedule_of(town.gtfs).trips.trip_id).all()
    town.count([6, 7], first / "gtfs.zip", riders=3)
    second = town.run(day=12)
    counted = ledger(second)
    assert counted.used.all()
    assert (counted.matched_by == "trip_id").all()
    assert counted.service_date.nunique() == 4
    assert first.name in findings(second)["planned_from_release"]

    now, columns = schedule_of(second / "gtfs.zip"), ["trip_id", "block_id", "departure"]
    for date in map(town.date, (12, 20, 21, 22, 23, 24, 25, 26)):
        was, runs = (set(each.on(each.dates[date])[columns].itertuples(index=False)) for each in (ours, now))
        assert was == runs
    assert len(now.trips) < len(ours.trips), "trips that have run for the last time are dropped"
    assert not validator_errors((second / "gtfs.zip").read_bytes(), town.date(12))


@pytest.mark.slow
def test_a_line_that_outgrows_its_timetable_gets_more_buses_and_no_other_changes(town):
    town.count([-2, -1], riders=32)
    town.configure(unattended="window_days = 2\nmax_changed_share = 1")
    before = schedule_of(town.run(day=0) / "gtfs.zip")
    town.count([8, 9], town.out / "gtfs.zip", riders={"A": 32 * 1.3, "B": 32})
    (day,) = day_changes(before, schedule_of(town.run(day=10) / "gtfs.zip"), town.date(17))
    assert day.new.route_id.eq("A").sum() > day.old.route_id.eq("A").sum()
    assert day.new.same[day.new.route_id == "B"].all()


@pytest.mark.slow
def test_a_persons_run_also_knows_the_ids_that_were_published(replanned):
    town = replanned
    town.count([8], town.out / "gtfs.zip", riders=2)
    town.configure(KEEP)
    assert ledger(town.run()).used.all()


@pytest.mark.slow
def test_the_agencys_other_edits_pass_through_without_disturbing_the_plan(replanned):
    town, before = replanned, read_feed(replanned.out / "gtfs.zip")
    town.write_feed(notes="A file of the agency's own")
    after = read_feed(town.run(day=1) / "gtfs.zip")
    assert after.files == before.files | {"notes.txt": b"A file of the agency's own"}


@pytest.mark.slow
def test_a_new_day_is_the_only_one_cleaned_and_old_days_leave_the_window(town, caplog, monkeypatch):
    town.count(range(-6, -1))
    town.configure(KEEP, "window_days = 3")
    assert set(ledger(town.run(day=0)).service_date) == set(map(town.date, (-4, -3, -2)))

    town.count([-1])
    read, linked = [], window._linked
    monkeypatch.setattr(window, "_linked", lambda *given: read.extend(given[1]) or linked(*given))
    with caplog.at_level(logging.INFO, "evenload"):
        release = town.run(day=0)
    assert [text for text in caplog.messages if "cleaning" in text] == [f"cleaning the counts of {town.date(-1)}"]
    assert set(ledger(release).service_date) == set(map(town.date, (-3, -2, -1)))
    assert len(read) == 4
    assert len(list((town.out / "work" / "days").glob("*/observations.parquet"))) == 3

    town.count([-2], riders=25)
    caplog.clear()
    with caplog.at_level(logging.INFO, "evenload"):
        town.run(day=0)
    assert [text for text in caplog.messages if "cleaning" in text] == [f"cleaning the counts of {town.date(-2)}"]


@pytest.mark.slow
def test_a_useless_day_an_odd_day_and_a_wrong_clock_spoil_nothing(town):
    town.count([-5, -4, -3, 150])
    town.count([-2], riders=2)
    town.count([-1], riders=900)
    town.configure(KEEP)
    release = town.run(day=0)
    assert town.date(-1) in findings(release)["counts_dates_unusable"]
    assert town.date(-2) in findings(release)["counts_odd_days"]
    assert set(ledger(release).query("used").service_date) == set(map(town.date, (-5, -4, -3, 150)))


def test_expiry_keeps_other_modes_and_drops_what_named_the_trips(town):
    feed = read_feed(town.gtfs)
    trips, weeks, routes = (feed.raw(f"{name}.txt") for name in ("trips", "calendar", "routes"))
    ended = weeks.assign(end_date=town.date(-1))
    service = trips.trip_id.map({"A0-07:00": "over", "A0-07:20": "shared", "B0-07:00": "shared"}).fillna("daily")
    feed = feed.with_tables(
        {
            "routes.txt": routes.assign(route_type=["3", "0"]),
            "trips.txt": trips.assign(service_id=service),
            "calendar.txt": pd.concat([weeks, ended.assign(service_id="over"), ended.assign(service_id="shared")]),
            "transfers.txt": pd.DataFrame(
                {"from_trip_id": ["A0-07:00", "A0-08:00"], "to_trip_id": "A1-09:00", "transfer_type": "4"}
            ),
        }
    )
    assert without_expired(feed, read_schedule(feed), town.date(-1)) is feed
    left = without_expired(feed, read_schedule(feed), town.date(0))
    for name in ("trips.txt", "stop_times.txt"):
        assert set(trips.trip_id) - set(left.raw(name).trip_id) == {"A0-07:00", "A0-07:20"}
    assert list(left.raw("transfers.txt").from_trip_id) == ["A0-08:00"]
    assert left.raw("calendar.txt").to_numpy().tolist() == feed.raw("calendar.txt").to_numpy()[[0, 2]].tolist()


@pytest.mark.slow
def test_feed_version_follows_the_content_and_is_never_the_agencys_own(town):
    def version_after(day, agencys, **files):
        town.write_feed(feed_info=f"{FEED_INFO}{agencys}\n", **files)
        return read_feed(town.run(day) / "gtfs.zip").table("feed_info.txt").feed_version.item()

    versions = [
        version_after(0, "spring"),
        version_after(1, "spring", notes="New"),
        version_after(2, "May", notes="New"),
    ]
    assert [version.rpartition(" evenload-")[0] for version in versions] == ["spring", "spring", "May"]
    assert len(set(versions)) == 3
