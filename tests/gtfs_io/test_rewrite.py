import csv
import io

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gtfs_io.feed.files import Feed, read_feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.writing.rewrite import rewrite_feed
from gtfs_io.writing.validate import validator_errors

pytestmark = pytest.mark.slow

FREQUENCIES = "trip_id,start_time,end_time,headway_secs\n"
INFO = "feed_publisher_name,feed_publisher_url,feed_lang,feed_version\nTown,https://example.org,en,spring\n"


def as_today(schedule):
    runs = pd.concat([schedule.on(day).assign(day_type=day) for day in schedule.day_types.index], ignore_index=True)
    block = runs.groupby("block_id").ngroup()
    return runs[["day_type", "departure"]].assign(source_trip_id=runs.trip_id, status="kept", block=block)


def rewritten(feed, change=lambda runs: runs, since=""):
    schedule = read_schedule(feed)
    return rewrite_feed(feed, schedule, change(as_today(schedule)), since)


def back_leaves_later(runs):
    back = runs.source_trip_id == "back"
    return runs.assign(departure=runs.departure + 600 * back, status=runs.status.mask(back, "moved"))


def departures(feed, date):
    schedule = read_schedule(feed)
    return sorted(schedule.on(schedule.dates[date]).departure // 60)


def rows(feed, name):
    return list(csv.reader(io.StringIO(feed.files[name].decode("utf-8-sig"), newline="")))


def said(new, code):
    return " ".join(str(found) for found in new.findings if found.code == code)


TEXT = st.sampled_from(["", "NA", "007", "1.0", "100000.0", " a ", "a,b", 'say "hi"', "é", "1e3"]) | st.text(
    st.characters(exclude_categories=["Cc", "Cs"]), max_size=5
)
IDS = st.lists(
    st.sampled_from(["NA", "007", "7", "1.0", "a,b", "é", "null", 'q"']), min_size=2, max_size=2, unique=True
)


@settings(max_examples=15, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(IDS, st.data(), st.sampled_from(["\n", "\r\n"]), st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]))
def test_a_feed_that_is_read_and_written_back_is_unchanged(tmp_path, small_feed, ids, data, line_end, quoting):
    plain, renamed = small_feed(feed_info=INFO, extra="a,b\n1,2\n"), dict(zip(["out", "back"], ids, strict=True))
    files = {"notes.bin": data.draw(st.binary(max_size=20))}
    for name in plain.files:
        header, *body = rows(plain, name)
        body = [
            [*(renamed.get(cell, cell) for cell in row), data.draw(TEXT)] for row in data.draw(st.permutations(body))
        ]
        csv.writer(text := io.StringIO(), lineterminator=line_end, quoting=quoting).writerows([[*header, "own"], *body])
        files[name] = text.getvalue().encode(data.draw(st.sampled_from(["utf-8", "utf-8-sig"])))
    (tmp_path / "in.zip").write_bytes(Feed(files).zipped())
    feed = read_feed(tmp_path / "in.zip")
    (tmp_path / "out.zip").write_bytes(rewritten(feed).feed.zipped())
    assert read_feed(tmp_path / "out.zip").files == files

    # Files that must be written again still keep every value that did not change.
    split = rewritten(feed, lambda runs: runs.assign(block=runs.index, departure=runs.departure + 60)).feed
    for name, changed in (("trips.txt", {4}), ("stop_times.txt", {3, 4})):
        before, after = (
            sorted([cell for at, cell in enumerate(row) if at not in changed] for row in rows(each, name))
            for each in (feed, split)
        )
        assert after == before
        assert split.files[name] != files[name]


def test_earlier_dates_stay_as_they_are(small_feed):
    new = rewritten(small_feed(), back_leaves_later, "20260316").feed
    assert (departures(new, "20260313"), departures(new, "20260316")) == ([480, 540], [480, 550])
    schedule = read_schedule(new)
    assert list(schedule.dates.index) == list(read_schedule(small_feed()).dates.index)
    assert set(schedule.on(schedule.dates["20260313"]).trip_id) == {"out", "back"}
    assert validator_errors(new.zipped(), "20260316") == {}


@pytest.mark.parametrize("end", ["20330630", "99991231"])
def test_a_long_calendar_keeps_its_end_and_can_change_years_after_its_start(small_feed, end):
    new = rewritten(small_feed(calendar=lambda text: text.replace("20260327", end)), back_leaves_later, "20310106").feed
    assert (departures(new, "20310103"), departures(new, "20330630")) == ([480, 540], [480, 550])
    assert new.table("calendar.txt").end_date.tolist() == [end, "20310103", end]


def test_repeated_and_blank_headings_survive(small_feed):
    feed = small_feed(trips=lambda text: text.replace("\n", ",n,n,,\n"))
    new = rewritten(feed, lambda runs: runs.assign(block=runs.index)).feed
    assert [row[4:] for row in rows(new, "trips.txt")] == [
        [block, "n", "n", "", ""] for block in ("block_id", "B0001", "B0002")
    ]


def test_the_version_follows_the_content(small_feed):
    def version(feed):
        return feed.table("feed_info.txt").feed_version.iloc[0]

    once = rewritten(small_feed(feed_info=INFO), back_leaves_later).feed
    twice = rewritten(once, back_leaves_later).feed
    assert len({"spring", version(once), version(twice)}) == 3
    assert len(version(twice)) == len(version(once))
    assert version(rewritten(once).feed) == version(once)


def test_a_blank_time_stays_blank_when_its_trip_moves(small_feed):
    feed = small_feed(stop_times=lambda text: text.replace("09:10:00,09:10:00", ","))
    times = rewritten(feed, back_leaves_later).feed.table("stop_times.txt").query("trip_id == 'back'").departure_time
    assert times.tolist() == ["09:10:00", "", "09:30:00"]


def test_layover_in_a_first_arrival_is_cut_to_fit_the_block(small_feed):
    feed = small_feed(stop_times=lambda text: text.replace("C,1,09:00:00", "C,1,08:05:00"))
    first = rewritten(feed).feed.table("stop_times.txt").query("trip_id == 'back'").iloc[0]
    assert (first.arrival_time, first.departure_time) == ("08:20:00", "09:00:00")


@pytest.mark.parametrize("since", ["", "20260316"])
def test_expanded_frequencies_leave_no_row_to_double_the_service(small_feed, since):
    feed = small_feed(
        frequencies=FREQUENCIES + "out,06:00:00,06:20:00,600\n",
        translations="table_name,record_id,translation\nfrequencies,out,x\ntrips,out,hin\nstops,out,y\n",
    )
    new = rewritten(feed, lambda runs: runs.assign(block=runs.index), since).feed
    assert new.table("frequencies.txt").empty
    assert departures(new, "20260302") == departures(new, "20260327") == [360, 370, 540]
    assert "block_trips_with_overlapping_stop_times" not in validator_errors(new.zipped(), "20260302")
    named = new.table("translations.txt").groupby("table_name").record_id.agg(set).to_dict()
    assert named == {"trips": set(new.table("trips.txt").query("direction_id == '0'").trip_id), "stops": {"out"}}


def test_a_link_from_a_frequency_follows_the_run_that_makes_it(small_feed):
    feed = small_feed(
        frequencies=FREQUENCIES + "out,08:00:00,08:40:00,1200\n",
        transfers="from_trip_id,to_trip_id,transfer_type\nout,back,4\n",
    )
    new = rewritten(feed, lambda runs: runs.assign(block=(runs.departure == 8 * 3600).astype(int))).feed
    assert rows(new, "transfers.txt")[1:] == [["out_082000", "back", "4"]]


def test_references_follow_a_trip_that_is_split(small_feed):
    feed = small_feed(
        transfers="from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nC,C,out,back,1\nA,B,,,0\n",
        attributions="attribution_id,trip_id,organization_name,is_operator\nx,back,Town,1\n",
    )
    new = rewritten(feed, back_leaves_later, "20260316").feed
    backs = set(new.table("trips.txt").query("direction_id == '1'").trip_id)
    assert len(backs) == 2
    assert set(new.table("transfers.txt").to_trip_id) == {"", *backs}
    assert set(new.table("attributions.txt").trip_id) == backs
    assert validator_errors(new.zipped(), "20260316") == {}


def test_references_to_a_removed_trip_go_with_it_or_are_reported(small_feed):
    feed = small_feed(attributions="trip_id,organization_name\nback,A\nout,B\n", run_cut="run,trip_id\n1,out\n1,back\n")
    new = rewritten(feed, lambda runs: runs[runs.source_trip_id == "out"])
    assert rows(new.feed, "attributions.txt")[1:] == [["out", "B"]]
    assert "attributions.txt" in said(new, "references_removed")
    assert "run_cut.txt, row 3, column trip_id" in said(new, "references_stale")
    assert new.feed.files["run_cut.txt"] == feed.files["run_cut.txt"]


def test_through_routes_that_are_broken_or_made_are_reported(small_feed):
    def two_routes(block):
        return small_feed(
            routes=lambda text: text + "2,2,3\n",
            trips=lambda text: text.replace("back,1,W,1,X", f"back,2,W,1,{block}"),
            stop_times=lambda text: text.replace("C,1,09:00:00,09:00:00", "C,1,08:25:00,08:25:00"),
        )

    assert rewritten(two_routes("X")).findings == ()
    broken = rewritten(two_routes("X"), lambda runs: runs.assign(block=runs.index))
    assert "1 to 2 (1)" in said(broken, "through_routes_broken")
    assert "X is now in B0001, B0002" in said(broken, "blocks_changed")
    assert "1 to 2 (1)" in said(rewritten(two_routes("Y"), lambda runs: runs.assign(block=0)), "through_routes_new")


def on_one_bus(runs):
    return runs.assign(block=0)


def links_on(feed, date):
    """The departures, in minutes, of the trips that transfers.txt joins on that date."""
    schedule = read_schedule(feed)
    leaves = schedule.on(schedule.dates[date]).set_index("trip_id").departure // 60
    ends = feed.table("transfers.txt", ("from_trip_id", "to_trip_id")).apply(lambda ids: ids.map(leaves))
    return sorted(ends.dropna().to_numpy().tolist())


@pytest.mark.parametrize(
    ("frequencies", "block", "links"),
    [
        (None, lambda runs: 0, [[480, 540]]),
        (
            FREQUENCIES + "out,08:00:00,09:00:00,1800\nback,08:25:00,09:25:00,1800\n",
            lambda runs: runs.departure >= 510 * 60,
            [[480, 505], [510, 535]],
        ),
    ],
)
def test_a_link_holds_before_the_effective_date_as_after_it(small_feed, frequencies, block, links):
    feed = small_feed(
        trips=lambda text: text.replace("1,X", "1,Y"),
        transfers="from_trip_id,to_trip_id,transfer_type\nout,back,4\n",
        frequencies=frequencies,
    )
    new = rewritten(feed, lambda runs: runs.assign(block=block(runs) * 1), "20260316").feed
    assert links_on(new, "20260302") == links_on(new, "20260316") == links


def copied_and_removed(runs):
    """`out` gains a copy, and `back` goes."""
    out = runs[runs.source_trip_id == "out"]
    return pd.concat([out, out.assign(departure=out.departure + 7200, status="new")], ignore_index=True)


def test_a_copy_has_nothing_that_identifies_its_source_in_any_language(small_feed):
    feed = small_feed(
        trips="trip_id,route_id,service_id,trip_short_name,original_trip_id,duty,trip_headsign,garage\n"
        "out,1,W,801,o-1,d1,North,7\nback,1,W,901,b-1,d2,South,7\nlate,1,W,,,d3,West,7\n",
        translations="table_name,field_name,language,translation,record_id\n"
        "trips,trip_short_name,fr,huit,out\ntrips,trip_headsign,fr,Nord,out\n",
    )
    new = rewritten(feed, copied_and_removed).feed
    (copy,) = new.table("trips.txt").query("trip_id not in ['out', 'late']").itertuples()
    assert (copy.trip_short_name, copy.original_trip_id, copy.duty) == ("", "", "")
    assert (copy.trip_headsign, copy.garage) == ("North", "7")
    translated = new.table("translations.txt").groupby("record_id").translation.agg(set)
    assert translated.to_dict() == {"out": {"huit", "Nord"}, copy.trip_id: {"Nord"}}


def test_translations_follow_the_attributions_of_trips(small_feed):
    feed = small_feed(
        feed_info=INFO,
        attributions="attribution_id,trip_id,organization_name,is_operator\no,out,Works,1\nb,back,Works,1\no_2,,City,1\n",
        translations="table_name,field_name,language,translation,record_id\n"
        + "".join(f"attributions,organization_name,de,{name},{name}\n" for name in ("o", "b", "o_2")),
    )
    new = rewritten(feed, copied_and_removed).feed
    translated = new.table("translations.txt").set_index("record_id").translation
    assert translated.to_dict() == {"o": "o", "o_3": "o", "o_2": "o_2"}
    assert set(new.table("attributions.txt").attribution_id) == set(translated.index)


@pytest.mark.parametrize(("date", "columns"), [("20260316", ["service_id", "Block ID"]), ("20260313", [])])
def test_a_file_that_names_todays_blocks_and_services_is_reported_for_the_dates_that_change(small_feed, date, columns):
    roster = f"date,service_id,Block ID,vehicle_id\n{date},W,X,12\n"
    new = rewritten(small_feed(trips=lambda text: text.replace("1,X", "1,Y"), roster=roster), on_one_bus, "20260316")
    assert [(f.file, f.column) for f in new.findings if f.code == "references_stale"] == [
        ("roster.txt", column) for column in columns
    ]


def test_a_clock_that_goes_back_to_midnight_is_published_as_running_on(small_feed):
    def wrapped(text):
        return text.replace("09:00", "23:50").replace("09:10", "00:00").replace("09:20", "00:10")

    feed = small_feed(stop_times=wrapped)
    assert [found.row for found in read_schedule(feed).findings if found.code == "feed_clock_wraps"] == [6]
    new = rewritten(feed).feed
    assert new.table("stop_times.txt").arrival_time.tolist()[3:] == ["23:50:00", "24:00:00", "24:10:00"]
    assert set(new.table("trips.txt").block_id) == {"X"}
