"""Counts, each date matched to the feed that was in force then.

A person's run cleans all the dates of a feed together. An unattended run cleans each date alone and keeps the result,
so that it has only new dates to clean.
"""

import datetime as dt
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, TypedDict

import numpy as np
import pandas as pd

from engines.demand.sample import Sample
from engines.model.line import NamedLine
from engines.model.network import Network
from gtfs_io.counts import CountOptions, Counts, Records, match_counts, read_counts
from gtfs_io.counts.ledger import CORRECTED, REJECTED, SUMMARY, rejections
from gtfs_io.counts.passings import ClockedTrips
from gtfs_io.counts.screening import ODD_DAYS, day_ratios
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding, InputError
from pipeline.hashing import digest, product, sha256
from pipeline.progress import reached
from pipeline.releases.inputs import Inputs
from pipeline.releases.output_folder import OutputFolder
from pipeline.replanning.in_force import FeedsInForce
from pipeline.replanning.starting_feed import StartingFeed
from pipeline.replanning.window import read_window
from pipeline.settings.counts import CountSettings
from pipeline.tables import store
from pipeline.tables.observations import Observation, observe, samples

DATES_UNUSABLE = Code(
    "counts_dates_unusable", "warning", "On some dates no counted trip could be used. The other dates were.",
    "`evenload check` on those dates' files shows why.",
)  # fmt: skip

_NIGHT_ENDS = 3 * 3600


class CountedTripId(TypedDict):
    """A trip id that the counts of a date have ("" for none), and the hash of the feed that the date was matched to."""

    date: str
    trip: str
    feed: str


@dataclass(frozen=True, eq=False)
class Observed:
    """Counts, and the same as observations. Their trip ids are of the feed of their date."""

    counts: Counts
    observations: Annotated[pd.DataFrame, Observation]
    matched_to: Annotated[pd.DataFrame | None, CountedTripId] = None
    _samples: dict[tuple[Schedule, Network, str], list[tuple[NamedLine, Sample]]] = field(
        default_factory=dict, init=False
    )

    @property
    def overruns(self) -> pd.DataFrame:
        """`OverrunRow`s; none where the counts have no observed times."""
        return self.counts.overruns

    def by_line(self, schedule: Schedule, network: Network, since: str) -> list[tuple[NamedLine, Sample]]:
        """`observations.samples`, worked out once for the two steps that need them."""
        if (schedule, network, since) not in self._samples:
            self._samples.clear()
            self._samples[schedule, network, since] = list(samples(schedule, network, self.observations, since))
        return self._samples[schedule, network, since]

    def forget_lines(self) -> None:
        """Frees them, and the demand that was estimated from them."""
        self._samples.clear()


@dataclass(frozen=True, eq=False)
class CountSources:
    """Where a run's counts and their feeds are, and how to read them. Only an unattended run has `window_days`."""

    settings: CountSettings
    window_days: int | None
    inputs: Inputs
    start: StartingFeed
    output: OutputFolder
    work: Path
    today: dt.date

    def feeds(self, schedule: Schedule) -> FeedsInForce:
        return FeedsInForce(self.output, self.start, schedule, self.today, self.window_days is not None)


def same_feeds_in_force(sources: CountSources, schedule: Schedule, found: Observed) -> bool:
    """Whether each date would still be matched to the same feed, whatever has been published since."""
    feeds, dates = sources.feeds(schedule), [] if found.matched_to is None else found.matched_to.groupby("date")
    return all(feeds.on(date, _counted_trips(own.trip)) == own.feed.iloc[0] for date, own in dates)


def observed_counts(sources: CountSources, schedule: Schedule) -> Observed:
    """`schedule` is the one that is planned from."""
    start, options, unattended = sources.start, sources.settings.options(), sources.window_days is not None

    def read(paths: Sequence[str | Path]) -> Records:
        return read_counts(paths, schedule.timezone, options, start.source.files)

    if sources.window_days is None:
        records = read(sources.inputs.counts)
    else:
        records = read_window(sources.settings, sources.window_days, sources.inputs, sources.work, sources.today, read)
    feeds = sources.feeds(schedule)
    rows = records.rows[options.in_window(records.rows.service_date)]
    dates = _batch_dates(rows)
    in_force = {date: feeds.on(date, _counted_trips(own)) for date, own in rows.trip.groupby(dates)}

    if not in_force or (not unattended and set(in_force.values()) == {feeds.source}):
        found = _cleaned(records, feeds, feeds.source, options)
    elif unattended:
        parts = dict(_by_date(sources, replace(records, rows=rows), dates, in_force, feeds))
        found = _without_odd_days(_joined(parts, records.findings), options)
    else:
        batches = rows.groupby(pd.Series(dates).map(in_force).to_numpy(), sort=False)
        parts = {
            str(own.service_date.iloc[0]): _tried(Records(own, records.capacities), feeds, feed, options)
            for feed, own in batches
        }
        found = _joined(parts, records.findings)

    capacities = found.counts.capacities.drop_duplicates("trip_id", keep="last")
    if start.seats is not None:
        capacities = start.seats.rename("seats").reset_index().assign(standing=np.nan)
    capacities = capacities[capacities.trip_id.isin(schedule.trips.trip_id)]
    ids = pd.DataFrame({"date": dates, "trip": rows.trip.array}).drop_duplicates(ignore_index=True).astype("str")
    matched_to = ids.assign(feed=ids.date.map(in_force))
    return Observed(replace(found.counts, capacities=capacities), found.observations, matched_to)


def _batch_dates(rows: pd.DataFrame) -> np.ndarray:
    """Where dates come from timestamps, the small hours go with the evening before, so that no trip is cut in two."""
    dates = rows.service_date.astype("str")
    night = rows.calendar_date & (rows.time < _NIGHT_ENDS) & (dates != "")
    dates[night] = (pd.to_datetime(dates[night], format="%Y%m%d") - pd.Timedelta(days=1)).dt.strftime("%Y%m%d")
    return dates.to_numpy()


def _counted_trips(trips: pd.Series) -> pd.Index:
    return pd.Index(trips.unique().astype("str")).difference([""])


def _cleaned(records: Records, feeds: FeedsInForce, feed_hash: str, options: CountOptions) -> Observed:
    feed, schedule = feeds.load(feed_hash)
    counts = match_counts(records, feed, schedule, options)
    return Observed(counts, observe(schedule, counts.loads, counts.ledger.days))


def _tried(records: Records, feeds: FeedsInForce, feed: str, options: CountOptions) -> Observed | tuple[Finding, ...]:
    """One bad day must not stop the runs of the whole window."""
    try:
        return _cleaned(records, feeds, feed, options)
    except InputError as error:
        return error.findings


def _by_date(
    sources: CountSources, records: Records, dates: np.ndarray, in_force: dict[str, str], feeds: FeedsInForce
) -> Iterator[tuple[str, Observed | tuple[Finding, ...]]]:
    settings, kept, folder = sources.settings, set(), sources.work / "days"
    salt = [settings.model_dump(mode="json"), sources.start.settings.route_types, product(), _hash(records.capacities)]
    for date, rows in records.rows.groupby(dates):
        name = f"{date or 'undated'}-{digest([salt, in_force[date], _hash(rows)])[:16]}"
        kept.add(name)
        if store.saved_version(folder / name) is None:
            reached(0.12, "cleaning the counts of %s", date or "no date")
            day = Records(rows, records.capacities)
            store.save(_tried(day, feeds, in_force[date], settings.options()), folder / name)
        yield date, store.load(folder / name)
    for old in (path for path in folder.iterdir() if path.name not in kept):
        shutil.rmtree(old, ignore_errors=True)


def _hash(table: pd.DataFrame) -> str:
    return sha256(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())


def _joined(parts: dict[str, Observed | tuple[Finding, ...]], reading: tuple[Finding, ...]) -> Observed:
    good = [part for part in parts.values() if isinstance(part, Observed)]
    bad = {date: part for date, part in parts.items() if not isinstance(part, Observed)}
    if not good:
        raise InputError(bad[max(bad)])
    first_ids = np.cumsum([0, *(len(part.counts.ledger) for part in good)])

    def stacked(tables: Iterator[pd.DataFrame]) -> pd.DataFrame:
        numbered = (table.assign(count_id=table.count_id + n) for table, n in zip(tables, first_ids, strict=False))
        return pd.concat(numbered, ignore_index=True)

    ledger = stacked(part.counts.ledger for part in good)
    totals = (SUMMARY.name, REJECTED.name, CORRECTED.name)
    latest = {found.code: found for part in good for found in part.counts.findings if found.code not in totals}
    findings = [*reading, *latest.values()]
    if bad:
        findings.append(DATES_UNUSABLE.found(f"Left out: {', '.join(bad)}. {bad[max(bad)][0].message}"))
    loads, capacities = stacked(part.counts.loads for part in good), pd.concat(part.counts.capacities for part in good)
    overruns = stacked(part.counts.overruns for part in good)
    clocked = ClockedTrips(
        stacked(part.counts.clocked.trips for part in good), stacked(part.counts.clocked.passings for part in good)
    )
    counts = Counts(loads, ledger, capacities, overruns, (*findings, *_totals(ledger)), clocked)
    return Observed(counts, stacked(part.observations for part in good))


def _totals(ledger: pd.DataFrame) -> list[Finding]:
    message = (
        f"Of {len(ledger):,} counted trips on {ledger.service_date.nunique():,} dates, "
        f"{ledger.trip_id.ne('').sum():,} match the feed of their date and {ledger.used.sum():,} are used. "
        "counts.csv has the corrections made to each."
    )
    return [SUMMARY.found(message), *rejections(ledger)]


def _without_odd_days(found: Observed, options: CountOptions) -> Observed:
    """A date that is cleaned alone cannot be seen to differ from the others."""
    counts, observations = found.counts, found.observations
    trips = observations.drop_duplicates("count_id").set_index("count_id")
    trips["peak"] = observations.groupby("count_id").load.max()
    ratio = day_ratios(trips, trips.groupby(["route_id", "direction", "kind", trips.departure // 7200]).ngroup())
    odd = ratio[(ratio < options.odd_day_share) | (ratio * options.odd_day_share > 1)]
    if odd.empty:
        return found
    left_out = counts.ledger.used & counts.ledger.service_date.isin(odd.index)
    ledger = counts.ledger.assign(
        used=counts.ledger.used & ~left_out, reason=counts.ledger.reason.mask(left_out, "odd_day")
    )
    listed = ", ".join(f"{date} ({share:.0%})" for date, share in odd.items())
    findings = (
        *(finding for finding in counts.findings if finding.code not in (SUMMARY.name, REJECTED.name)),
        ODD_DAYS.found(f"Left out, with loads as a share of the usual: {listed}."),
        *_totals(ledger),
    )
    loads, overruns, observations = (
        table[~table.service_date.isin(odd.index)].reset_index(drop=True)
        for table in (counts.loads, counts.overruns, observations)
    )
    clocked = counts.clocked.only(~counts.clocked.trips.service_date.isin(odd.index))
    return Observed(Counts(loads, ledger, counts.capacities, overruns, findings, clocked), observations)
