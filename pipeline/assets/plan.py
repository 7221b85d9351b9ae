"""The assets `timetables` and `blocks`. One step makes both, since they are chosen together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import pandas as pd

from engines.blocking.time_limit import MAY_NOT_REPEAT
from engines.demand.factors import scaled_sample
from engines.demand.overruns import likely_overruns
from engines.demand.sample import CountEvidence
from engines.model.network import Network
from engines.model.vehicles import VehicleType
from engines.planning.final_blocks import BlockedPlan
from engines.planning.goal import Goal
from engines.planning.plan import PlanAccount, plan_network
from engines.planning.problem import BlockingOptions, PlanningProblem
from engines.timetable.problem import Limits
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding
from pipeline.assets.demand import LineDemand
from pipeline.assets.run import RunContext
from pipeline.assets.step import AssetStep, Metadata
from pipeline.progress import reached
from pipeline.replanning.counts import Observed
from pipeline.settings import Settings
from pipeline.settings.timetable import TimetableSettings
from pipeline.tables.line_rules import DemandFactors, check_rules, rule_book
from pipeline.tables.route_plans import remembered_in

VEHICLES_ASSUMED = Code(
    "vehicles_assumed", "info", "The input does not say which vehicles run today, so they are assumed.",
    "Supply trip_capacity.txt, or counts that name their vehicles.",
)  # fmt: skip
LINES_NOT_COUNTED = Code(
    "lines_not_counted", "info", "Lines, or parts of the day, with too few counts keep today's trips.",
    "Supply more days of counts.",
)  # fmt: skip
SHIFTS_NOT_USED = Code(
    "shifts_not_used", "info", "With shift_minutes the plan missed its goal, so it was blocked without shifts.",
    "Nothing: rebuilt lines are already fitted to their blocks.",
)  # fmt: skip
GOAL_NOT_MET = Code(
    "goal_not_met", "warning", "No new timetable met the goal once it was blocked, so today's is kept.",
    "Loosen the rules or the limits on lines, or choose another goal.",
)  # fmt: skip
BASELINE_BLOCKED = Code(
    "baseline_blocked", "info", "The plan is compared with today's timetable, blocked under the same rules.",
    "Nothing, unless a rule that it names was not meant.",
)  # fmt: skip
FORECAST_IN_SAMPLE = Code(
    "forecast_in_sample", "warning", "Too few days were counted to test the plan on a day that it had not seen.",
    "Supply counts of two or more days of the reference date's kind.",
)  # fmt: skip
FORECAST_ABOVE_TODAY = Code(
    "forecast_above_today", "info", "The goal holds for the estimated demand, but the forecast has riders worse off.",
    "Compare the difference with the range between days. More counts narrow it.",
)  # fmt: skip
BLOCKING_NOTE = Code(
    "blocking_note", "info", "Something that the blocking method could not do, or did in a way worth knowing.",
    "See the message.",
)  # fmt: skip
TIME_LIMIT_HIT = Code(
    "time_limit_hit", "warning", "The machine was too slow for the time limit, so the run may not repeat.",
    "Raise blocking.time_limit_seconds, or give the run more of the machine.",
)  # fmt: skip
USUAL_PATIENCE = 4  # with no limit set, a plan that repeats on a busy machine matters more than its time
_CODES = {code.name: code for code in list(globals().values()) if isinstance(code, Code)}


@dataclass(frozen=True)
class PlanSettings:
    goal: Goal
    vehicles: tuple[VehicleType, ...]
    timetable: TimetableSettings
    blocking: BlockingOptions
    since: str
    limits: Mapping[tuple[str, str, str], Limits]
    factors: DemandFactors = field(default_factory=DemandFactors)
    owned: Mapping[str, int] = field(default_factory=dict)
    work: Path | None = field(default=None, repr=False)  # no part of the basis

    @classmethod
    def of(
        cls, settings: Settings, limits: Mapping[tuple[str, str, str], Limits] | None = None, steady: bool = False
    ) -> "PlanSettings":
        patience = 1 if "time_limit_seconds" in settings.blocking.model_fields_set else USUAL_PATIENCE
        blocking = BlockingOptions(settings.blocking.method, settings.blocking.time_limit_seconds, steady, patience)
        own = cls(settings.planning_goal, settings.fleet, settings.timetable, blocking, settings.since, limits or {})
        owned = {each.vehicle_type().name: each.owned for each in settings.vehicles if each.owned is not None}
        return replace(own, factors=DemandFactors.of(settings), owned=owned)


def planning_problem(
    own: PlanSettings, schedule: Schedule, network: Network, counts: Observed, demand: LineDemand
) -> PlanningProblem:
    check_rules(own.timetable, schedule)
    lines, widths = counts.by_line(schedule, network, own.since), demand.lines.smoothing_minutes
    lines = [(named, scaled_sample(seen, own.factors.by_minute(named.route_id, named.kind))) for named, seen in lines]
    return PlanningProblem(
        replace(network, overruns=_overruns(schedule, counts.overruns)),
        own.vehicles,
        own.goal,
        rule_book(own.timetable, own.vehicles),
        lines=tuple(named for named, _ in lines),
        evidence={named.name: CountEvidence(seen, widths[named.name]) for named, seen in lines if named.name in widths},
        min_counted_trips=own.timetable.min_counted_trips,
        todays_seats=counts.counts.capacities.groupby("trip_id").seats.median(),
        limits=own.limits,
        blocking=own.blocking,
        owned=own.owned,
    )


def _overruns(schedule: Schedule, counted: pd.DataFrame) -> pd.DataFrame | None:
    """A counted trip's kind of day is that of its date in the feed, or else that of its trip."""
    trips, days = schedule.trips.set_index("trip_id"), schedule.day_types.explode("services")
    trips = trips.assign(kind=trips.service_id.map(days.drop_duplicates("services").set_index("services").kind))
    kind = counted.service_date.map(schedule.dates.map(schedule.day_types.kind)).astype(object)
    trips = trips.assign(running=trips.arrival - trips.departure)
    return likely_overruns(trips, counted.assign(kind=kind.fillna(counted.trip_id.map(trips.kind))))


def make_plan(
    own: PlanSettings, schedule: Schedule, network: Network, counts: Observed, demand: LineDemand
) -> tuple[PlanAccount, BlockedPlan]:
    problem = planning_problem(own, schedule, network, counts, demand)
    done = (0.8 - 0.52 * 0.88**steps for steps in count())  # how many steps there will be is not known
    with remembered_in(own.work) as drawn:
        return plan_network(replace(problem, drawn=drawn), lambda news: reached(next(done), "%s", news))


def _last_use_of_lines(
    own: PlanSettings, schedule: Schedule, network: Network, counts: Observed, demand: LineDemand
) -> tuple[PlanAccount, BlockedPlan]:
    made = make_plan(own, schedule, network, counts, demand)
    counts.forget_lines()
    return made


def plan_findings(timetables: PlanAccount, blocks: BlockedPlan) -> list[Finding]:
    notes = [_CODES[note.kind].found(note.message) for note in timetables.notes]
    return notes + [
        (TIME_LIMIT_HIT if note == MAY_NOT_REPEAT else BLOCKING_NOTE).found(note) for note in blocks.result.notes
    ]


def _settings(run: RunContext) -> PlanSettings:
    own = PlanSettings.of(run.settings, run.start.limits(run.settings.planning_goal), run.start.steady)
    return replace(own, work=run.work)


def _described(_: PlanSettings, timetables: PlanAccount, blocks: BlockedPlan) -> list[Metadata]:
    def figures(*names: str) -> Metadata:
        sides = timetables.comparison
        every = {f"{name}_{side}": sides[side][name] for name in names for side in ("before", "after")}
        return {name: value for name, value in every.items() if value is not None}

    rebuilt = int(timetables.lines.kept_because.eq("").sum())
    lines = {"lines_rebuilt": rebuilt, "lines_kept": len(timetables.lines) - rebuilt}
    return [lines | figures("trips", "mean_wait_minutes", "crowded_share"), figures("buses", "cost", "deadhead_km")]


STEP = AssetStep(
    "plan",
    "planning",
    {
        "timetables": "Each line's new timetable, or the reason why it keeps today's.",
        "blocks": "The planned trips, chained into vehicle blocks on every day type.",
    },
    settings=_settings,
    make=_last_use_of_lines,
    describe=_described,
)
