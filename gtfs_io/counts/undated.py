"""Counts with no date, which may be one day's or the total of many."""

import numpy as np
import pandas as pd

from gtfs_io.counts.clocks import to_days
from gtfs_io.counts.days import ServiceDays
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.findings import Code, Finding

UNDATED = Code(
    "counts_undated",
    "warning",
    "Some counts have no date. They were taken for one typical day or, if too large for that, for totals.",
    'Give each row its date, or set undated = "day" or "total" under [counts].',
)

_RIDERS = ["ons", "offs", "load", "arriving_load"]
_OVERFULL_SHARE = 0.05


def per_day(
    trips: pd.DataFrame, rows: pd.DataFrame, index: ScheduleIndex, days: ServiceDays, options: CountOptions
) -> tuple[pd.DataFrame, list[Finding]]:
    """The rows, with undated totals divided by the number of dates on which their trips run."""
    undated = trips[(trips.service_date == "") & (trips.reason == "")]
    if undated.empty:
        return rows, []
    own = rows[rows.count_id.isin(undated.index)]
    aboard = (own.ons.fillna(0) - own.offs.fillna(0)).groupby(own.count_id).cumsum()
    given = own[["load", "arriving_load"]].max(axis=1)
    overfull = (given.fillna(aboard).groupby(own.count_id).max() > options.max_load).mean()
    start = f"{len(undated):,} counted trips have no date, and were assumed to be"
    file = undated.file.iloc[0]
    if (options.undated or ("total" if overfull > _OVERFULL_SHARE else "day")) == "day":
        guessed = ((undated.days == "") & (undated.matched_by != "trip_id")).sum()
        unnamed = f" {guessed:,} name no kind of day, and were taken for a weekday's." if guessed else ""
        found = UNDATED.found(f"{start} one bus on a typical day, not totals over many days.{unnamed}", file=file)
        return rows, [] if options.undated else [found]

    info = index.feed.table("ride_feed_info.txt", ("ride_start_date", "ride_end_date"))
    first, last = (to_days(info[column].iloc[:1]).sum() if len(info) else np.nan for column in info)
    dates = np.ones(len(trips))
    dates[undated.index] = days.dates_run(undated.scheduled.to_numpy(), np.fmax(first, -np.inf), np.fmin(last, np.inf))
    divided = rows[_RIDERS].div(dates.clip(min=1)[rows.count_id], axis=0).astype(np.float32)
    usual = np.median(dates[undated.index])
    message = f"{start} totals: each was divided by the dates on which its trip runs, typically {usual:.0f}."
    return rows.assign(**divided), [UNDATED.found(message, file=file)]
