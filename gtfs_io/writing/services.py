"""Service ids for trips that run on only some of their old service's dates."""

import pandas as pd

from gtfs_io.feed.day_types import CALENDAR, EXCEPTIONS, LAST_DATE, WEEK, day_kind
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule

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
        return {name: _appended(self._feed.raw(name), rows) for name, rows in added.items() if len(rows)}

    def _add(self, dates: Dates, old_service: str) -> str:
        service = stem = f"{day_kind(list(dates))}_{dates[0]}"
        attempt = 1
        while service in self._taken:
            attempt += 1
            service = f"{stem}_{attempt}"
        self._taken.add(service)

        # A calendar that was not followed to its end keeps that end.
        old_end = self._end_date.get(old_service, "")
        runs_on = old_end > LAST_DATE and pd.Timestamp(LAST_DATE) - pd.Timestamp(dates[-1]) < pd.Timedelta(days=7)
        span = pd.date_range(dates[0], LAST_DATE if runs_on else dates[-1])
        runs = pd.Series(span.strftime("%Y%m%d").isin(dates), span)
        by_weekday = runs.groupby(span.day_of_week)
        usual = (by_weekday.last() if runs_on else by_weekday.mean() > 0.5).reindex(range(7), fill_value=False)
        if usual.any():
            flags = {day: str(int(flag)) for day, flag in zip(WEEK, usual, strict=True)}
            end = old_end if runs_on else dates[-1]
            self._weeks.append({"service_id": service, **flags, "start_date": dates[0], "end_date": end})
        odd = runs[runs != usual.to_numpy()[span.day_of_week]]
        self._exceptions += [(service, f"{day:%Y%m%d}", "1" if added else "2") for day, added in odd.items()]
        return service


def _appended(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(**{column: "" for column in rows if column not in table})
    return pd.concat([table, rows.reindex(columns=table.columns, fill_value="")])
