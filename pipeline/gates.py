"""The checks that a draft must pass before it is published. Each reads the draft's own gtfs.zip."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engines.blocking.check import faults
from engines.timetable.problem import minute_of
from gtfs_io.feed.changes import day_changes
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule, read_schedule
from gtfs_io.stranding import stranded
from gtfs_io.writing.rewrite import NewFeed
from gtfs_io.writing.validate import validator_errors
from pipeline.releases.records import Verdict
from pipeline.releases.shelf import FEED
from pipeline.releases.wording import dates_in_words
from pipeline.session import Session
from pipeline.stages.blocks import Blocks
from pipeline.stages.network import Network
from pipeline.stages.rules import line_rules

_FAULTS_TOLD = 5


@dataclass(frozen=True, eq=False)
class Evidence:
    """`schedule` is the one that was planned from, and `ledger` that of the counts."""

    session: Session
    schedule: Schedule
    network: Network
    ledger: pd.DataFrame
    blocks: Blocks
    new_feed: NewFeed
    zipped: bytes

    @cached_property
    def drafted(self) -> Schedule:
        return self.schedule_of(self.zipped)

    @cached_property
    def agencys(self) -> Schedule:
        baseline = self.session.baseline
        return self.schedule_of(baseline.source_zip) if baseline.follows else self.schedule

    @cached_property
    def published(self) -> Schedule | None:
        parent = self.session.parent
        return self.schedule_of(self.session.shelf.file("releases", parent, FEED)) if parent else None

    def schedule_of(self, zipped: bytes) -> Schedule:
        return read_schedule(Feed.unzipped(zipped), self.session.settings.route_types)


# A gate gives its faults as sentences, and what to say if there is none.
Answer = tuple[list[str], str]


def no_new_validator_error(evidence: Evidence) -> Answer:
    """The GTFS validator finds no kind of error that the agency's own feed does not have."""
    baseline, date = evidence.session.baseline, evidence.network.reference_date
    known = validator_errors(baseline.source_zip, date) if baseline.follows else evidence.network.feed_errors
    errors = validator_errors(evidence.zipped, date)
    found = [f"The new feed has {n:,} {code} error(s)." for code, n in errors.items() if code not in known]
    return found, f"Its only errors are the agency's own: {', '.join(errors)}." if errors else "It has no error."


def blocks_drivable(evidence: Evidence) -> Answer:
    """On every date, each trip is in one block, which a large enough bus can drive, with layovers and deadheads."""
    runs, drafted = evidence.new_feed.planned, evidence.drafted
    # The plan's blocks are checked link by link, and then the feed, read back, must hold just those blocks.
    found = faults(evidence.blocks.problem, evidence.blocks.result)
    days = pd.DataFrame({"planned": evidence.schedule.dates, "drafted": drafted.dates})
    columns = ["trip_id", "block_id", "departure"]
    for date, planned, read in days[days.index >= evidence.session.settings.since].drop_duplicates().itertuples():
        wanted = runs.loc[runs.day_type == planned, columns]
        written = drafted.on(read)[columns] if pd.notna(read) else wanted[:0]
        if len(odd := pd.concat([wanted, written]).drop_duplicates(keep=False)):
            found.append(f"On {date}, the feed differs from the plan in trips such as {odd.trip_id.iloc[0]}.")
    return found, f"All {runs.block_id.nunique():,} blocks can be driven, on {runs.day_type.nunique():,} day type(s)."


def nobody_stranded(evidence: Evidence) -> Answer:
    """No stop loses its first or last bus, or gets a gap longer than both the policy headway and today's."""
    settings = evidence.session.settings
    headways: dict[tuple[str, str], np.ndarray] = {}

    def policy(route_id: str, kind: str, times: np.ndarray) -> np.ndarray:
        if (route_id, kind) not in headways:
            headways[route_id, kind] = line_rules(settings, route_id, kind)[0].max_headway
        return headways[route_id, kind][minute_of(times)]

    found = stranded(evidence.schedule, evidence.drafted, policy)
    if evidence.session.baseline.follows and not found:
        ahead = stranded(_between(evidence.agencys, settings.since), evidence.drafted, policy)
        found = [f"Against the agency's own feed: {fault}" for fault in ahead]
    return found, "Every stop keeps its first and last bus, and no gap is too long."


def counts_fresh(evidence: Evidence) -> Answer:
    """Unattended runs: enough trips were counted lately (min_fresh_trips in the last fresh_days)."""
    care, ledger = evidence.session.settings.unattended, evidence.ledger
    if ledger.empty:
        return [], "There are no counts, so the timetable is only blocked."
    dates = ledger.service_date[ledger.used]
    fresh = int((dates >= f"{evidence.session.today - dt.timedelta(days=care.fresh_days):%Y%m%d}").sum())
    news = (
        f"{fresh:,} usable trips were counted in the last {care.fresh_days} days; {care.min_fresh_trips:,} are needed."
    )
    last = f"The last count is of {dates.max()}" if dates.max() else "The counts have no dates"
    fault = f"{news} {last}. Check that counts still arrive, or change min_fresh_trips under [unattended]."
    return [fault] * (fresh < care.min_fresh_trips), news


def change_limited(evidence: Evidence) -> Answer:
    """Unattended runs: on no date do more than max_changed_share of the published trips change."""
    if evidence.published is None:
        return [], "Nothing is published yet, so there is no change to limit."
    limit, today = evidence.session.settings.unattended.max_changed_share, f"{evidence.session.today:%Y%m%d}"
    # Dates that only one feed reaches are the agency's doing: its calendar has been extended or cut.
    last = min(evidence.published.dates.index[-1], evidence.drafted.dates.index[-1])
    changes = day_changes(_between(evidence.published, today, last), _between(evidence.drafted, today, last))
    worst = max(changes, key=lambda day: day.changed_share, default=None)
    if worst is None or not worst.changed_share:
        return [], "No published trip changes."
    news = (
        f"{dates_in_words(worst.dates)}, {worst.changed_share:.1%} of trips change; max_changed_share is {limit:.0%}."
    )
    return [news] * bool(worst.changed_share > limit), news


def notice_given(evidence: Evidence) -> Answer:
    """Unattended runs: no trip changes in the next notice_days, but for those that the agency itself has changed."""
    session = evidence.session
    days = session.settings.unattended.notice_days
    span = f"{session.today:%Y%m%d}", f"{session.today + dt.timedelta(days=days - 1):%Y%m%d}"
    early = _changed_routes(evidence.published or evidence.agencys, evidence.drafted, *span)
    if early and session.parent and (old_source := session.shelf.old_feed(session.parent.source)):
        early -= _changed_routes(evidence.schedule_of(old_source), evidence.agencys, *span)
    if not early:
        return [], f"The plan takes effect on {session.settings.effective_date}."
    routes = ", ".join(sorted({route for _, route in early}))
    return [f"Route(s) {routes} would change from {min(early)[0]}, with less than {days} days' notice."], ""


def _changed_routes(old: Schedule, new: Schedule, first: str, last: str) -> set[tuple[str, str]]:
    return {
        (date, route)
        for day in day_changes(_between(old, first, last), _between(new, first, last))
        for route in {*day.old.route_id[~day.old.same], *day.new.route_id[~day.new.same]}
        for date in day.dates
    }


def _between(schedule: Schedule, first: str, last: str = "99991231") -> Schedule:
    return replace(schedule, dates=schedule.dates[(schedule.dates.index >= first) & (schedule.dates.index <= last)])


Gate = Callable[[Evidence], Answer]
ALWAYS: tuple[Gate, ...] = (no_new_validator_error, blocks_drivable, nobody_stranded)
UNATTENDED: tuple[Gate, ...] = (counts_fresh, change_limited, notice_given)


def judge(evidence: Evidence) -> dict[str, Verdict]:
    """Every gate's verdict, by its name. A person's run passes those for unattended runs."""
    verdicts = {}
    for gate in (*ALWAYS, *UNATTENDED):
        applies = gate in ALWAYS or evidence.session.unattended
        found, otherwise = gate(evidence) if applies else ([], "Not applied, since a person started this run.")
        more = [f"And {len(found) - _FAULTS_TOLD:,} more."] * (len(found) > _FAULTS_TOLD)
        explanation = " ".join(found[:_FAULTS_TOLD] + more) or otherwise
        verdicts[gate.__name__] = Verdict(passed=not found, explanation=explanation, waivable=gate in UNATTENDED)
    return verdicts
