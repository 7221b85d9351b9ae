"""Which of the feed's services ran on the dates that were counted."""

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import to_days
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.feed.day_types import WEEKDAYS_OF


class ServiceDays:
    """Day types are known by their row in the schedule's table; -1 is a day with no service."""

    def __init__(self, index: ScheduleIndex) -> None:
        schedule = index.schedule
        self.names, self.kinds = schedule.day_types.index, schedule.day_types.kind.to_numpy()
        self.calendar = pd.Series(self.names.get_indexer(schedule.dates), to_days(schedule.dates.index))
        self.service, services = pd.factorize(index.trips.service_id)
        listed = [services.isin(active) for active in schedule.day_types.services]
        self.active = np.array([*listed, np.zeros(len(services), bool)])
        self.trips = np.append(schedule.day_types.trips, 0)
        self.commonest = schedule.day_types.dates.to_numpy()

    def outside(self, day: np.ndarray) -> np.ndarray:
        return (day < self.calendar.index.min()) | (day > self.calendar.index.max())

    def expected(self, day: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """The calendar's day type; outside it, the usual one for that day of the week; with no date, for the `kind`."""
        weekday = (self.calendar.index + 3) % 7
        usual = self.calendar.groupby(weekday).agg(lambda types: types.mode().iloc[0])
        by_date = np.where(self.outside(day), usual.reindex((day + 3) % 7), self.calendar.reindex(day))
        order = np.argsort(-self.commonest, kind="stable")
        by_kind = pd.Series(order, self.kinds[order]).groupby(level=0).first()
        # A Saturday may have the weekdays' service, and so be of their kind.
        for name, weekdays in WEEKDAYS_OF.items():
            if name not in by_kind and len(own := self.calendar[weekday.isin(weekdays)]):
                by_kind[name] = own.mode().iloc[0]
        by_kind[""] = by_kind.get("weekday", order[0])
        return np.nan_to_num(np.where(np.isnan(day), by_kind.reindex(kind), by_date), nan=-1).astype(int)

    def runs(self, trip: np.ndarray, day_type: np.ndarray) -> np.ndarray:
        return self.active[day_type, self.service[trip]]

    def dates_run(self, trip: np.ndarray, first: float, last: float) -> np.ndarray:
        """On how many dates from `first` to `last` each trip runs."""
        types = self.calendar[(self.calendar.index >= first) & (self.calendar.index <= last)]
        return self.active[types].sum(axis=0)[self.service[trip]]

    def best_fitting(self, count: np.ndarray, trip: np.ndarray, expected: int, counted: int) -> int:
        """The day type that one date's `counted` trips show, given the scheduled trips that fit them closely.

        Only a lighter service can take the calendar's place: a heavier one fits more counts just by having more trips.
        """
        counts, count = np.unique(count, return_inverse=True)
        services, service = np.unique(self.service[trip], return_inverse=True)
        fits = np.zeros((len(counts), len(services)), np.float32)
        fits[count, service] = 1
        explained = (fits @ self.active[:, services].T > 0).sum(axis=0)
        lighter = np.where(self.trips < self.trips[expected], explained, 0)
        return int(lighter.argmax()) if lighter.max() > max(1.5 * explained[expected] + 3, counted / 2) else expected
