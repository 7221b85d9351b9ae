"""Counts with no date go to the kind of day that they name, and never to a weekday by default."""

import pytest

from gtfs_io.counts import CountOptions, read_counts
from gtfs_io.counts.day_labels import kind_in_name, label_kind
from gtfs_io.findings import InputError
from pipeline.settings.counts import CountSettings


def table(heading, weekday, sunday):
    return f"Route,Dir,Start,Max Load,{heading}\n01,0,08:00,30,{weekday}\n01,0,08:15,7,{sunday}\n"


@pytest.fixture
def days(tmp_path, town):
    def read(text, name="counts.csv", **options):
        (tmp_path / name).write_text(text)
        return read_counts([tmp_path / name], "UTC", CountOptions(**options), town[0].files).rows.days.tolist()

    return read


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("weekday", ["Weekday", "WKDY", "Mon-Fri", "M-F", "Mo-Fr", "Tuesday", "Weekday (school)", "Werktag"]),
        ("saturday", ["SAT", "Sa", "2 - Saturday", "Sábado"]),
        ("sunday", ["Sundays", "SU", "Sunday/Holiday", "Sonn- und Feiertag"]),
        ("", ["", "1", "Weekend", "Week-end", "Sat/Sun", "Mon-Sat", "Holiday", "Monthly", "Non-weekday", "AM Peak"]),
    ],
)
def test_a_label_names_one_kind_of_day_or_none(kind, labels):
    assert {label: label_kind(label) for label in labels} == dict.fromkeys(labels, kind)


def test_a_sheet_a_file_or_a_folder_may_name_the_day():
    names = ["a.xlsx, sheet Sat", "apc/Sunday 2026.csv", "saturday/loads.csv", "Sun Tran counts.csv"]
    assert list(map(kind_in_name, names)) == ["saturday", "sunday", "saturday", ""]
    for name in ("sat-sun.csv", "apc_weekend.csv"):
        with pytest.raises(InputError, match="names no one kind of day"):
            kind_in_name(name)


def test_each_days_averages_go_to_that_days_trips(load):
    counts = load(table("day_type_id,day_type_name", "d1,weekday", "d3,sunday"))
    assert counts.loads[["trip_id", "load"]].to_numpy().tolist() == [["W-out-0800", 30], ["S-out-0815", 7]]


@pytest.mark.parametrize(
    "columns",
    [
        ("Kalender", "Mo-Fr", "So"),
        ("service_id", "W", "S"),
        ("Date,Day Type", "2026-03-02,Weekday", "2026-03-02,Sunday"),
    ],
)
def test_days_are_known_by_their_labels_by_the_feeds_services_and_despite_a_seasons_date(days, columns):
    assert days(table(*columns)) == ["weekday", "sunday"]


@pytest.mark.parametrize(("labels", "named"), [(("1", "3"), "'1', '3'"), (("Weekday", ""), "a blank")])
def test_unknown_labels_are_refused_with_their_column(days, labels, named):
    with pytest.raises(InputError, match=rf"column Day Type: {named} cannot be told .*\[counts.days\]"):
        days(table("Day Type", *labels))


def test_an_unread_column_that_repeats_every_trip_is_refused_until_it_is_explained(days):
    text = "Route,Start,Max Load,Plan\n01,08:00,30,A\n01,08:00,7,B\n"
    with pytest.raises(InputError, match=r"column Plan: .*'A', 'B'"):
        days(text)
    assert days(text, days={"a": "weekday", "B": "sunday"}) == ["weekday", "sunday"]
    assert days(text, columns={"days": ()}) == ["", ""]


def test_the_settings_explain_or_skip_a_label(load):
    options = CountSettings(days={"1": "skip", "3": "sunday"}).options()
    counts = load(table("Day Type", "1", "3"), days=options.days)
    assert (counts.ledger.reason.tolist(), counts.loads.trip_id.tolist()) == (["other_day", ""], ["S-out-0815"])


def test_newer_keys_are_in_the_settings_digest_only_when_set():
    assert {"days", "max_unreadable_share"}.isdisjoint(CountSettings().model_dump())
    assert CountSettings(max_unreadable_share=0).model_dump()["max_unreadable_share"] == 0
