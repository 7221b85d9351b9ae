"""Turns the compared feeds and their counts into the engine's problems, and scores one day of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import pandas as pd

from engines.model.transfers import share_made
from engines.planning.evaluation import DayOfService, FeedScore, score
from gtfs_io.feed.transfers import timed_transfers
from gtfs_io.findings import InputError
from pipeline.assets.demand import DemandSettings, find_demand
from pipeline.assets.network import NetworkSettings, NetworkSurvey, derive_network
from pipeline.assets.plan import PlanSettings, planning_problem
from pipeline.progress import log
from pipeline.replanning.counts import Observed
from pipeline.settings import Settings
from pipeline.studies.evaluation.counts import CountsOfSides, Side
from pipeline.studies.scenarios import STUDY_WRONG
from pipeline.tables.line_rules import DemandFactors
from pipeline.tables.timed_transfers import transfer_calls


@dataclass(frozen=True, eq=False)
class ScoredSide:
    """A feed's service on the `date` (YYYYMMDD). `transfers_made` is a share, at the first feed's timed transfers."""

    side: Side
    date: str
    network: NetworkSurvey
    service: DayOfService
    score: FeedScore
    transfers_made: float | None

    @property
    def measures(self) -> dict[str, object]:
        return self.score.measures | {"transfers_made": self.transfers_made}


def score_sides(sides: Sequence[Side], counts: CountsOfSides, settings: Settings) -> list[ScoredSide]:
    """All carry the same riders: those that are estimated on the feed under which most dates were counted."""
    counted = max(sides, key=lambda side: len(counts.dates_under(side)))
    by_date = counts.observed.observations.drop_duplicates("count_id").groupby(["kind", "service_date"]).size()
    if by_date.empty:
        _too_few_counts(settings)
    kind = str(by_date.groupby("kind").sum().idxmax())
    last = _scored_date(sides[-1], kind, by_date[kind])
    dates = {side: _scored_date(side, kind, pd.Series({last: 1})) for side in sides}
    if not counted.plans(last) or last not in by_date[kind]:
        dates[counted] = _scored_date(counted, kind, by_date[kind])

    networks = {side: derive_network(NetworkSettings.of(settings), side.subject.feed, side.schedule) for side in sides}
    services = {
        side: _service(side, networks[side], dates[side], _as_seen_from(side, counted, counts.observed), settings)
        for side in sides
    }
    lines = [key for key in services[counted].lines if all(key in each.lines for each in services.values())]
    if not lines:
        _too_few_counts(settings)
    log.info("putting the counted riders on each timetable")
    first = networks[sides[0]]
    timed = first.transfers.timed[first.transfers.timed.day_type == sides[0].schedule.dates[dates[sides[0]]]]
    stated = timed_transfers(sides[0].subject.feed)

    def scored(side: Side) -> ScoredSide:
        calls = transfer_calls(side.schedule, first.terminals, stated, settings.timetable.transfers)
        trips = side.schedule.on(side.schedule.dates[dates[side]]).rename(columns={"trip_id": "source_trip_id"})
        own = score(services[side], services[counted], lines)
        return ScoredSide(side, dates[side], networks[side], services[side], own, share_made(calls, trips, timed))

    return list(map(scored, sides))


def _too_few_counts(settings: Settings) -> NoReturn:
    message = f"No line that can be compared has {settings.timetable.min_counted_trips} counted trips."
    cure = "Give more counts, or widen from and until under [counts]; `evenload check` shows their use."
    raise InputError(STUDY_WRONG.found(message, cure=cure))


def _scored_date(side: Side, kind: str, counted: pd.Series) -> str:
    """The first date of the feed's most `counted` day type of that kind or, with none counted, of its busiest."""
    dates, day_types = side.schedule.dates, side.schedule.day_types
    dates = dates[(dates.index >= side.subject.since) & (dates.map(day_types.kind) == kind)]
    if dates.empty:
        message = f"Most counts are of a {kind}, but {side.subject.label} has no such day."
        raise InputError(STUDY_WRONG.found(message, cure="Choose other dates, with from and until under [counts]."))
    days = dates.to_frame("day_type").assign(counted=counted, trips=dates.map(day_types.trips)).fillna({"counted": 0})
    days["of_its_type"] = days.groupby("day_type").counted.transform("sum")
    days["is_counted"] = days.counted > 0
    return str(days.sort_values(["of_its_type", "trips", "is_counted"], ascending=False, kind="stable").index[0])


def _as_seen_from(side: Side, counted: Side, observed: Observed) -> Observed:
    """A trip overruns less on a feed that gives it longer. The buses that ran a release are not another feed's."""
    if side is counted:
        return observed
    was, now = (each.schedule.trips.set_index("trip_id") for each in (counted, side))
    shorter = (was.arrival - was.departure) - (now.arrival - now.departure)
    overruns = observed.overruns
    overruns = overruns.assign(overrun=overruns.overrun + shorter.reindex(overruns.trip_id).fillna(0).to_numpy(float))
    capacities = observed.counts.capacities[: 0 if counted.subject.release else None]
    return replace(observed, counts=replace(observed.counts, overruns=overruns, capacities=capacities))


def _service(side: Side, network: NetworkSurvey, date: str, observed: Observed, settings: Settings) -> DayOfService:
    own, assigned = replace(PlanSettings.of(settings), factors=DemandFactors()), None
    if side.subject.release:
        own, assigned = replace(own, owned={}), side.subject.release.table("trips.csv").set_index("trip_id")
        assigned = assigned.assigned_vehicle
        if unknown := sorted(set(assigned) - {each.name for each in own.vehicles}):
            message = f"The trips of {side.subject.label} run on the vehicle {unknown[0]!r}, which the settings lack."
            raise InputError(STUDY_WRONG.found(message, cure="List it under [[vehicles]] in --config."))
    demand = find_demand(DemandSettings.of(settings), side.schedule, network, observed)
    problem = planning_problem(own, side.schedule, network, observed, demand)
    return DayOfService.of(problem, side.schedule.dates[date], assigned)
