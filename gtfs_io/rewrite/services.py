"""Service ids for trips that run on only some of their old service's dates."""

import pandas as pd

from gtfs_io.day_types import CALENDAR, EXCEPTIONS, WEEK, day_kind
from gtfs_io.feed import Feed
from gtfs_io.schedule import Schedule

Dates = tuple[str, ...]


class Services:
    """Gives any set of dates a service id: one of the feed's where it has one, else a new one."""

    def __init__(self, feed: Feed, schedule: Schedule) -> None:
        self._feed = feed
        calendar = feed.table("calendar.txt", CALENDAR)
        self._end_date = dict(zip(calendar.service_id, calendar.end_date, strict=True))
        self._taken = {*calendar.service_id, *feed.table("calendar_dates.txt", EXCEPTIONS).service_id}
        running = schedule.dates.map(schedule.day_types.services).explode()
        self.dates_of: dict[str, Dates] = {str(s): tuple(dates.index) for s, dates in running.groupby(running)}
        self._with_dates = {dates: service for service, dates in reversed(self.dates_of.items())}
        self._weeks: list[dict[str, str]] = []
        self._exceptions: list[tuple[str, str, str]] = []

    def on(self, dates: Dates, old_service: str) -> str:
        if dates == self.dates_of[old_service]:
            return old_service
        if dates not in self._with_dates:
            self._with_dates[dates] = self._add(dates, old_service)
        return self._with_dates[dates]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The calendar files that gained rows."""
        added = {
            "calendar.txt": pd.DataFrame(self._weeks, columns=CALENDAR),
            "calendar_dates.txt": pd.DataFrame(self._exceptions, columns=EXCEPTIONS),
        }
        return {name: pd.concat([self._feed.raw(name), rows]).fillna("") for name, rows in added.items() if len(rows)}

    def _add(self, dates: Dates, old_service: str) -> str:
        service = stem = f"{day_kind(list(dates))}_{dates[0]}"
        attempt = 1
        while service in self._taken:
            attempt += 1
            service = f"{stem}_{attempt}"
        self._taken.add(service)

        # A calendar that was followed only up to the horizon keeps its real end.
        old_last, old_end = self.dates_of[old_service][-1], self._end_date.get(old_service, "")
        week_later = f"{pd.Timestamp(dates[-1]) + pd.Timedelta(days=7):%Y%m%d}"
        runs_on = old_last < week_later and old_end > f"{pd.Timestamp(old_last) + pd.Timedelta(days=366):%Y%m%d}"
        span = pd.date_range(dates[0], old_last if runs_on else dates[-1])
        runs = pd.Series(span.strftime("%Y%m%d").isin(dates), span)
        by_weekday = runs.groupby(span.weekday)
        usual = (by_weekday.last() if runs_on else by_weekday.mean() > 0.5).reindex(range(7), fill_value=False)
        if usual.any():
            flags = {day: str(int(flag)) for day, flag in zip(WEEK, usual, strict=True)}
            end = old_end if runs_on else dates[-1]
            self._weeks.append({"service_id": service, **flags, "start_date": dates[0], "end_date": end})
        odd = runs[runs != usual.to_numpy()[span.weekday]]
        self._exceptions += [(service, f"{day:%Y%m%d}", "1" if added else "2") for day, added in odd.items()]
        return service
