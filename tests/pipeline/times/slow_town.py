"""The town of two routes. Each hop is scheduled to take 7 minutes, and on route A it really takes 9."""

import pandas as pd

from gtfs_io.feed.files import read_feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.times import to_times
from tests.pipeline.unattended.conftest import Town


class SlowTown(Town):
    OBSERVED = '[timetable]\nrunning_times = "observed"\n[[timetable.rules]]\nkeep = true'

    def configure(self, more=""):
        super().configure(more, unattended="max_changed_share = 1")

    def count(self, days, feed=None):
        """Every bus leaves ten seconds late."""
        super().count(days, feed)
        calls = read_schedule(read_feed(feed or self.gtfs)).calls
        hop = calls.trip_id.str[0].map({"A": 540, "B": 420})
        seen = to_times(calls.groupby("trip_id").departure.transform("first") + 10 + hop * calls.position)
        times = calls[["trip_id", "stop_id"]].assign(service_arrival_time=seen, service_departure_time=seen)
        for day in days:
            file = self.counts / f"board_alight_{self.date(day)}.txt"
            pd.read_csv(file).merge(times).to_csv(file, index=False)
