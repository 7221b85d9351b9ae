"""However the demo city's feed and counts are spelt, planning sees the same loads, or a finding names the cause."""

import random

import numpy as np
import pandas as pd
import pytest

from gtfs_io.counts import CountOptions, load_counts
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.findings import InputError
from gtfs_io.times import to_times
from pipeline.demo.city import city_feed
from pipeline.demo.riders import ride
from pipeline.tables.observations import observe

pytestmark = pytest.mark.slow

SEEDS = range(6)
DAY_LABELS = [("Weekday", "Saturday", "Sunday"), ("MF", "SA", "SU"), ("Mo-Fr", "Samstag", "Sonn- und Feiertag")]


@pytest.fixture(scope="module")
def city():
    """The feed, and counts of a fifth of the trips of a Friday, a Saturday and a Sunday."""
    feed = city_feed()
    schedule, rng = read_schedule(feed), np.random.default_rng(0)
    friday = next(date for date in schedule.dates.index if pd.Timestamp(date).weekday() == 4)
    dates = schedule.dates.index[schedule.dates.index >= friday][:3]
    calls = pd.concat(ride(schedule, date, rng).assign(date=date, day=n) for n, date in enumerate(dates))
    calls = calls[calls.trip_id.isin(schedule.trips.trip_id.sample(frac=0.2, random_state=0))]
    start = calls.groupby("trip_id").departure.transform("first")
    return feed, calls.assign(start=to_times(start), time=to_times(calls.departure)).reset_index(drop=True)


def loads_seen(feed, counts, folder):
    """Each observation, under names that no spelling changes; and the codes of the findings."""
    counts.to_csv(folder / "counts.csv", index=False)
    schedule = read_schedule(feed)
    found = load_counts([folder / "counts.csv"], feed, schedule, CountOptions())
    seen = observe(schedule, found.loads, found.ledger.days)
    seen = seen.assign(route=seen.route_id.map(schedule.routes.long_name), stop=seen.stop_id.map(schedule.stops.name))
    columns = ["kind", "route", "direction", "departure", "time", "stop", "gap", "headway", "load", "ons"]
    return seen[columns].sort_values(columns, ignore_index=True), {
        f.code for f in (*schedule.findings, *found.findings)
    }


def plain_counts(calls):
    names = {"date": "date", "trip_id": "trip_id", "stop_id": "stop_id", "boardings": "ons", "alightings": "offs"}
    return calls[list(names)].rename(columns=names)


class Respelling:
    """The city's tables and counts, changed by the dice."""

    def __init__(self, feed, calls, dice):
        self.feed, self.calls, self.dice = feed, calls, dice
        self.tables = {
            name: feed.table(f"{name}.txt") for name in ("stops", "routes", "trips", "stop_times", "calendar")
        }
        self.counts, self.causes = calls[["boardings", "alightings"]].copy(), set()

    def numbers(self, ids):
        """The same small numbers in another order each time, so that ids and codes collide."""
        return dict(zip(ids, map(str, self.dice.sample(range(1, len(ids) + 1), len(ids))), strict=True))

    def rename(self, column, new):
        for table in self.tables.values():
            if column in table:
                table[column] = table[column].map(new)

    def stops(self):
        stops, calls = self.tables["stops"], self.tables["stop_times"]
        code, new = self.numbers(stops.stop_id), self.numbers(stops.stop_id)
        name = dict(zip(stops.stop_id, stops.stop_name, strict=True))
        stops["stop_code"] = stops.stop_id.map(code)
        self.rename("stop_id", new)
        heading, names = self.dice.choice([("Stop ID", new), ("Stop Code", code), ("Stop", code), ("Stop Name", name)])
        self.counts[heading] = self.calls.stop_id.map(names)
        if names is not new:  # each way has a kerb of its own, under the same code and name
            trips = self.tables["trips"]
            calls.loc[calls.trip_id.isin(trips.trip_id[trips.direction_id == "1"]), "stop_id"] += "b"
            self.tables["stops"] = pd.concat([stops, stops.assign(stop_id=stops.stop_id + "b")])

    def routes(self):
        routes = self.tables["routes"]
        short, new = self.numbers(routes.route_id), self.numbers(routes.route_id)
        routes["route_short_name"] = routes.route_id.map(short)
        self.rename("route_id", new)
        heading, names = self.dice.choice([("route_id", new), ("Route", short), ("Route No", short)])
        self.counts[heading] = self.calls.route_id.map(names)

    def trips(self):
        new = self.numbers(self.tables["trips"].trip_id)
        self.rename("trip_id", new)
        way = self.dice.choice(["id", "padded id", "start", "another feed's id"])
        if way == "start":
            # Both ways may leave at one time.
            heading, column = self.dice.choice([("Direction", "direction"), ("Seq", "position")])
            self.counts = self.counts.assign(Start=self.calls.start, **{heading: self.calls[column]})
        elif way == "another feed's id":
            self.counts = self.counts.assign(Trip=self.calls.trip_id.map(self.numbers(list(new))), Time=self.calls.time)
            self.causes.add("counts_foreign_ids")
        else:
            self.counts["Trip"] = self.calls.trip_id.map(new).str.zfill(6 * (way != "id"))

    def days(self):
        if self.dice.random() < 0.5:
            self.counts["Date"] = pd.to_datetime(self.calls.date).dt.strftime(
                self.dice.choice(["%F", "%d%b%Y:00:00:00"])
            )
        else:
            labels = self.dice.choice(DAY_LABELS)
            self.counts[self.dice.choice(["Day Type", "Kalender"])] = self.calls.day.map(dict(enumerate(labels)))

    def second_listing(self):
        """Every trip again: for a later period, as a merged feed has it, or for the same dates."""
        trips, calls, calendar = (self.tables[name] for name in ("trips", "stop_times", "calendar"))
        suffix, way = self.dice.choice(["_2", "!"]), self.dice.choice(["none", "merged", "twins"])
        if way == "none":
            return
        again = calendar.assign(service_id=calendar.service_id + suffix)
        if way == "merged":
            trips["original_trip_id"] = trips.trip_id
            again = again.assign(start_date="20400102", end_date="20400129")
            for table in (trips, calls):
                table["trip_id"] = "m" + table.trip_id
        else:
            self.causes.add("twin_trips")
        copies = trips.assign(trip_id=suffix + trips.trip_id, service_id=trips.service_id + suffix)
        self.tables["trips"], self.tables["calendar"] = pd.concat([trips, copies]), pd.concat([calendar, again])
        self.tables["stop_times"] = pd.concat([calls, calls.assign(trip_id=suffix + calls.trip_id)])

    def respelt(self):
        for change in (self.stops, self.routes, self.trips, self.days, self.second_listing):
            change()
        return self.feed.with_tables({f"{name}.txt": table for name, table in self.tables.items()}), self.counts


@pytest.fixture(scope="module")
def clean(city, tmp_path_factory):
    return loads_seen(city[0], plain_counts(city[1]), tmp_path_factory.mktemp("clean"))[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_spelling_does_not_change_the_loads(city, clean, tmp_path, seed):
    spelling = Respelling(*city, random.Random(seed))
    seen, codes = loads_seen(*spelling.respelt(), tmp_path)
    assert spelling.causes <= codes
    pd.testing.assert_frame_equal(seen, clean)


def test_day_labels_that_nothing_explains_are_named(city, tmp_path):
    counts = plain_counts(city[1]).drop(columns="date").assign(DayType=city[1].day + 1)
    with pytest.raises(InputError, match="column DayType: '1', '2', '3'"):
        loads_seen(city[0], counts, tmp_path)
