from pathlib import Path

import pandas as pd
import pytest

from gtfs_io.counts import CountOptions, load_counts
from gtfs_io.feed.files import read_feed
from gtfs_io.feed.schedule import read_schedule

DATA = Path(__file__).parents[3].parent / "shared/data"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not DATA.exists(), reason="needs the shared data")]


def counts_of(city, name, **options):
    feed = read_feed(DATA / city / "gtfs.zip")
    return load_counts([DATA / city / name], feed, read_schedule(feed), CountOptions(**options))


def test_whole_trips_dated_outside_the_calendar_need_no_settings():
    counts = counts_of("carta-2020", "counts.csv")
    assert counts.ledger.used.sum() >= 18_000
    assert "counts_outside_calendar" in {found.code for found in counts.findings}


def test_counts_with_no_trip_ids_agree_with_an_independent_match_and_keep_their_mean_load():
    counts = counts_of("sf-muni-2012", "counts_raw.csv.gz", columns={"start": ("id_trip",), "load": ("count",)})
    raw, reference = (pd.read_csv(DATA / f"sf-muni-2012/{name}.csv.gz") for name in ("counts_raw", "trip_match"))
    matched = counts.ledger[counts.ledger.trip_id != ""]
    expected = raw.iloc[matched.row - 2].merge(reference, how="left").trip_id
    assert len(matched) >= 0.9 * len(reference)
    assert (matched.trip_id.to_numpy() == expected.to_numpy()).mean() >= 0.99
    last_stops = raw.groupby(["date", "id_route", "id_trip", "trip_direction"]).tail(1).index
    assert counts.loads.load.mean() == pytest.approx(raw["count"].drop(last_stops).mean(), rel=0.02)
