"""The checks that a draft must pass before it is published. Each reads the draft's own gtfs.zip."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from engines.blocking.check import faults
from engines.model.line_rules import RuleBook
from engines.model.stranding import stranded_stop
from engines.planning.final_blocks import BlockedPlan
from gtfs_io.feed.changes import day_changes, route_changes
from gtfs_io.feed.files import Feed
from gtfs_io.feed.running_times import retimed_routes, where_trips_start
from gtfs_io.feed.schedule import Schedule, read_schedule
from gtfs_io.writing.validate import validator_errors
from pipeline.releases.output_folder import FEED, OutputFolder
from pipeline.releases.records import Record, Verdict
from pipeline.releases.wording import dates_in_words
from pipeline.settings.unattended import UnattendedSettings

_FAULTS_TOLD = 5


@dataclass(frozen=True, eq=False)
class DraftUnderTest:
    """A draft, and what it is judged against. Dates in text are YYYYMMDD."""

    zipped: bytes  # its feed
    blocks: BlockedPlan
    planned: pd.DataFrame  # `WrittenTrip`s: what the feed should hold
    ledger: pd.DataFrame  # of the counts
    schedule: Schedule  # the one that was planned from
    retimed: Schedule | None  # the same on the plan's running times, if those are new
    agency_zip: bytes | None  # the agency's own feed, if that is another
    feed_errors: dict[str, int]  # the validator's, in the feed that was planned from
    reference_date: str
    effective_date: dt.date | None
    route_types: tuple[int, ...]
    rules: RuleBook
    output: OutputFolder
    parent: Record | None  # the release that is published
    today: dt.date
    care: UnattendedSettings

    @property
    def since(self) -> str:
        return f"{self.effective_date:%Y%m%d}" if self.effective_date else ""

    @cached_property
    def drafted(self) -> Schedule:
        return self.schedule_of(self.zipped)

    @cached_property
    def agencys(self) -> Schedule:
        return self.schedule_of(self.agency_zip) if self.agency_zip else self.schedule

    @cached_property
    def published(self) -> Schedule | None:
        return self.schedule_of(self.output.file("releases", self.parent, FEED)) if self.parent else None

    def schedule_of(self, zipped: bytes) -> Schedule:
        return read_schedule(Feed.unzipped(zipped), self.route_types)


# A gate gives its faults as sentences, and what to say if there is none.
Answer = tuple[list[str], str]


def no_new_validator_error(draft: DraftUnderTest) -> Answer:
    """The GTFS validator finds no kind of error that the agency's own feed does not have."""
    known = validator_errors(draft.agency_zip, draft.reference_date) if draft.agency_zip else draft.feed_errors
    errors = validator_errors(draft.zipped, draft.reference_date)
    found = [f"The new feed has {n:,} {code} error(s)." for code, n in errors.items() if code not in known]
    return found, f"Its only errors are the agency's own: {', '.join(errors)}." if errors else "It has no error."


def blocks_drivable(draft: DraftUnderTest) -> Answer:
    """On every date, each trip is in one block, which a large enough bus can drive, with layovers and deadheads."""
    trips, drafted = draft.planned, draft.drafted
    # The plan's blocks are checked link by link, and then the feed, read back, must hold just those blocks.
    found = faults(draft.blocks.problem, draft.blocks.result)
    days = pd.DataFrame({"planned": draft.schedule.dates, "drafted": drafted.dates})
    columns = ["trip_id", "block_id", "departure"]
    for date, planned, read in days[days.index >= draft.since].drop_duplicates().itertuples():
        wanted = trips.loc[trips.day_type == planned, columns]
        written = drafted.on(read)[columns] if pd.notna(read) else wanted[:0]
        if len(odd := pd.concat([wanted, written]).drop_duplicates(keep=False)):
            found.append(f"On {date}, the feed differs from the plan in trips such as {odd.trip_id.iloc[0]}.")
    return found, f"All {trips.block_id.nunique():,} blocks can be driven, on {trips.day_type.nunique():,} day type(s)."


def nobody_stranded(draft: DraftUnderTest) -> Answer:
    """No stop loses its first or last bus, or gets a gap longer than both the policy headway and today's."""
    todays = [draft.schedule]
    if draft.retimed:  # a bus that is given the time that it takes is no later than it was
        earlier = replace(draft.schedule, dates=draft.schedule.dates[draft.schedule.dates.index < draft.since])
        todays = [own for own in (earlier, draft.retimed.between(draft.since)) if len(own.dates)]
    found = [fault for today in todays for fault in stranded(today, draft.drafted, draft.rules)]
    if draft.agency_zip and not found:
        agencys, routes = draft.agencys.between(draft.since), retimed_routes(draft.agencys, draft.drafted)
        old, new = (where_trips_start(own, routes, agencys) for own in (agencys, draft.drafted))
        ahead = stranded(old, new, draft.rules)
        found = [f"Against the agency's own feed: {fault}" for fault in ahead]
    return found, "Every stop keeps its first and last bus, and no gap is too long."


def stranded(old: Schedule, new: Schedule, rules: RuleBook) -> list[str]:
    """One sentence for each route and day type that leaves riders waiting."""
    return [
        f"On {change.date}, route {change.route_id} at stop {change.stop_ids[fault[0]]} {fault[1]}."
        for change in route_changes(old, new)
        if (fault := stranded_stop(change.old, change.new, rules(change.route_id, change.kind)))
    ]


def counts_fresh(draft: DraftUnderTest) -> Answer:
    """Unattended runs: enough trips were counted lately (min_fresh_trips in the last fresh_days)."""
    care, ledger = draft.care, draft.ledger
    if ledger.empty:
        return [], "There are no counts, so the timetable is only blocked."
    dates = ledger.service_date[ledger.used]
    fresh = int((dates >= f"{draft.today - dt.timedelta(days=care.fresh_days):%Y%m%d}").sum())
    news = (
        f"{fresh:,} usable trips were counted in the last {care.fresh_days} days; {care.min_fresh_trips:,} are needed."
    )
    last = f"The last count is of {dates.max()}" if dates.max() else "The counts have no dates"
    fault = f"{news} {last}. Check that counts still arrive, or change min_fresh_trips under [unattended]."
    return [fault] * (fresh < care.min_fresh_trips), news


def change_limited(draft: DraftUnderTest) -> Answer:
    """Unattended runs: on no date do more than max_changed_share of the published trips change."""
    if draft.published is None:
        return [], "Nothing is published yet, so there is no change to limit."
    limit, today = draft.care.max_changed_share, f"{draft.today:%Y%m%d}"
    # Dates that only one feed reaches are the agency's doing: its calendar has been extended or cut.
    last = min(draft.published.dates.index[-1], draft.drafted.dates.index[-1])
    changes = day_changes(draft.published.between(today, last), draft.drafted.between(today, last))
    worst = max(changes, key=lambda day: day.changed_share, default=None)
    if worst is None or not worst.changed_share:
        return [], "No published trip changes."
    news = (
        f"{dates_in_words(worst.dates)}, {worst.changed_share:.1%} of trips change; max_changed_share is {limit:.0%}."
    )
    return [news] * bool(worst.changed_share > limit), news


def notice_given(draft: DraftUnderTest) -> Answer:
    """Unattended runs: no trip changes in the next notice_days, but for those that the agency itself has changed."""
    days = draft.care.notice_days
    span = f"{draft.today:%Y%m%d}", f"{draft.today + dt.timedelta(days=days - 1):%Y%m%d}"
    early = _changed_routes(draft.published or draft.agencys, draft.drafted, *span)
    if early and draft.parent and (old_source := draft.output.old_feed(draft.parent.source)):
        early -= _changed_routes(draft.schedule_of(old_source), draft.agencys, *span)
    if not early:
        return [], f"The plan takes effect on {draft.effective_date}."
    routes = ", ".join(sorted({route for _, route in early}))
    return [f"Route(s) {routes} would change from {min(early)[0]}, with less than {days} days' notice."], ""


def _changed_routes(old: Schedule, new: Schedule, first: str, last: str) -> set[tuple[str, str]]:
    return {
        (date, route)
        for day in day_changes(old.between(first, last), new.between(first, last))
        for route in {*day.old.route_id[~day.old.same], *day.new.route_id[~day.new.same]}
        for date in day.dates
    }


Gate = Callable[[DraftUnderTest], Answer]
ALWAYS: tuple[Gate, ...] = (no_new_validator_error, blocks_drivable, nobody_stranded)
UNATTENDED: tuple[Gate, ...] = (counts_fresh, change_limited, notice_given)


def judge(draft: DraftUnderTest, unattended: bool) -> dict[str, Verdict]:
    """Every gate's verdict, by its name. A person's run passes those for unattended runs."""
    verdicts = {}
    for gate in (*ALWAYS, *UNATTENDED):
        applies = gate in ALWAYS or unattended
        found, otherwise = gate(draft) if applies else ([], "Not applied, since a person started this run.")
        more = [f"And {len(found) - _FAULTS_TOLD:,} more."] * (len(found) > _FAULTS_TOLD)
        explanation = " ".join(found[:_FAULTS_TOLD] + more) or otherwise
        verdicts[gate.__name__] = Verdict(passed=not found, explanation=explanation, waivable=gate in UNATTENDED)
    return verdicts
