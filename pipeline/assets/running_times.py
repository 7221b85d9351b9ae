"""The asset `running_times`: how long trips really take and, if the settings ask, the timetable on those times."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from engines.demand.times.excess import LEAST_TIMED_TRIPS, estimate_excess
from engines.demand.times.observed import RunningTimeTables
from engines.demand.times.retiming import in_order, new_arrivals
from engines.model.vehicles import VehicleType
from engines.planning.truer_times import buses_by_route
from gtfs_io.counts.overruns import OverrunRow
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import Schedule, read_schedule
from gtfs_io.findings import Code, Finding
from pipeline.assets.network import NetworkSurvey
from pipeline.assets.retimed_network import connections_made, retimed_network, room_to_gain
from pipeline.assets.run import RunContext
from pipeline.assets.step import AssetStep, Metadata
from pipeline.progress import reached
from pipeline.replanning.counts import Observed
from pipeline.settings import Settings
from pipeline.settings.blocking import BlockingSettings
from pipeline.tables.retimed_counts import observations_on, overruns_against
from pipeline.tables.running_time_tables import pattern_tables, route_table
from pipeline.tables.timed_patterns import NamedPattern, retimed_schedule, timed_patterns

RUNNING_TIMES_OBSERVED = Code(
    "running_times_observed", "info", "Running times come from the counts, where those show the schedule to be wrong.",
    "Check them in the report, under Running times.",
)  # fmt: skip
RUNNING_TIMES_UNOBSERVED = Code(
    "running_times_unobserved", "warning", "Observed running times are asked for, but the counts have no usable times.",
    "Supply counts by stop with the times at which buses arrived or left.",
)  # fmt: skip
RUNNING_TIMES_RESTORED = Code(
    "running_times_restored", "info", "The published feed had observed running times, and goes back to the agency's.",
    'To keep them, set running_times = "observed".',
)  # fmt: skip
RUNNING_TIMES_LIMITED = Code(
    "running_times_limited", "warning",
    "Some trips get less time than they take, since a link or a frozen block fixes their bus's next trip.",
    "Release the link or the block, or make the next trip later in the feed.",
)  # fmt: skip
CONNECTIONS_MISSED = Code(
    "connections_missed", "warning", "On the new running times, today's trips make fewer of their timed transfers.",
    "timed_transfers.csv shows which. Make the onward trips later in the feed.",
)  # fmt: skip


@dataclass(frozen=True)
class RunningTimeSettings:
    """`agency` is the agency's own feed, where the one that is planned from is a release with observed times."""

    observed: bool
    blocking: BlockingSettings
    vehicles: tuple[VehicleType, ...]
    route_types: tuple[int, ...]
    agency: Feed | None = None

    @classmethod
    def of(cls, settings: Settings, agency: Feed | None = None) -> "RunningTimeSettings":
        observed = settings.timetable.running_times == "observed"
        return cls(observed, settings.blocking, settings.fleet, settings.route_types, agency)


@dataclass(frozen=True, eq=False)
class RunningTimes:
    """There are `tables` if the counts have observed times, and a `schedule` and a `network` if trips get new ones.

    `overruns` take the place of the counts' own, which are against the times that were published on their dates.
    """

    tables: RunningTimeTables | None = None
    schedule: Schedule | None = None
    network: NetworkSurvey | None = None
    overruns: Annotated[pd.DataFrame | None, OverrunRow] = None
    findings: tuple[Finding, ...] = ()

    def to_plan_on(self, schedule: Schedule, network: NetworkSurvey, counts: Observed) -> dict[str, Any]:
        """Those three assets, by name, on the running times that the plan is to have."""
        if self.overruns is not None:
            counts = replace(counts, counts=replace(counts.counts, overruns=self.overruns))
        if self.schedule is not None:
            counts = replace(counts, observations=observations_on(self.schedule, schedule, counts.observations))
        return {"schedule": self.schedule or schedule, "network": self.network or network, "counts": counts}


AS_SCHEDULED = RunningTimes()


def find_running_times(
    own: RunningTimeSettings, schedule: Schedule, network: NetworkSurvey, counts: Observed
) -> RunningTimes:
    clocked, restores = counts.counts.clocked, own.agency is not None and not own.observed
    unobserved = RUNNING_TIMES_UNOBSERVED.found("No counted trip has usable times, so today's running times stay.")
    if clocked.trips.empty and not restores:
        return RunningTimes(findings=(unobserved,) * own.observed)
    reached(0.16, "comparing the running times of %s trips with the schedule", f"{len(clocked.trips):,}")
    agency = read_schedule(own.agency, own.route_types) if own.agency else schedule
    # A bus that goes on to a trip that is not planned is kept free by the scheduled times.
    planned = network.trips.index[network.trips.service_id.isin(network.day_types.services.explode())]
    patterns = timed_patterns(schedule, agency, clocked, planned.difference(schedule.shared_buses.before))
    estimates = estimate_excess([named.times for named in patterns])
    settled = own.observed and own.agency is not None
    arrivals = [new_arrivals(named.times, e, settled=settled) for named, e in zip(patterns, estimates, strict=True)]
    room = room_to_gain(network)

    def on(times: list[np.ndarray]) -> tuple[Schedule, NetworkSurvey]:
        retimed = retimed_schedule(schedule, patterns, times, room)
        return retimed, retimed_network(own.blocking, network, schedule, retimed, room.index)

    new, new_network = on(arrivals)
    timed = [named for named in patterns if len(named.counted)]
    tables = _tables(own, timed, schedule, network, new, new_network) if timed else None
    if restores:
        new, new_network = on([in_order(named.times.agency, named.times.dwell) for named in patterns])
        findings = [RUNNING_TIMES_RESTORED.found("The agency's own running times take the place of observed ones.")]
    elif own.observed:
        findings = [_account(patterns, network, new_network) if timed else unobserved]
        findings += _limited(patterns, arrivals, schedule, room)
    else:
        return RunningTimes(tables)
    overruns = overruns_against(new, counts.counts)
    if new.calls.arrival.equals(schedule.calls.arrival):
        return RunningTimes(tables, overruns=overruns, findings=tuple(findings))
    if (made := connections_made(new_network)) < (today := connections_made(network)):
        message = f"On the new running times, today's trips make {made:,} timed connections in place of {today:,}."
        findings.append(CONNECTIONS_MISSED.found(message))
    return RunningTimes(tables, new, new_network, overruns, tuple(findings))


def _tables(
    own: RunningTimeSettings,
    patterns: list[NamedPattern],
    schedule: Schedule,
    network: NetworkSurvey,
    proposed: Schedule,
    proposed_network: NetworkSurvey,
) -> RunningTimeTables:
    gained = network.trips.assign(seconds=proposed_network.trips.running - network.trips.running)
    gained = gained[gained.service_id.isin(network.day_types.services.iloc[0])]
    routes = pd.Index(sorted({named.route_id for named in patterns}))
    buses = buses_by_route(network, own.vehicles, routes).to_frame("buses_scheduled")
    changed = routes.intersection(gained.route_id[gained.seconds != 0].unique())
    after = buses_by_route(proposed_network, own.vehicles, changed).combine_first(buses.buses_scheduled)
    table = route_table(patterns, gained, buses.assign(buses_proposed=after.astype("int64")))
    return RunningTimeTables(*pattern_tables(patterns, schedule, proposed), table)


def _account(patterns: list[NamedPattern], network: NetworkSurvey, retimed: NetworkSurvey) -> Finding:
    gained = retimed.trips.running - network.trips.running
    timed = (
        pd.Series([len(named.counted) for named in patterns]).groupby([named.times.line for named in patterns]).sum()
    )
    message = (
        f"From the times of {timed.sum():,} counted trips, {(gained > 0).sum():,} of today's trips get more time and "
        f"{(gained < 0).sum():,} get less. The others' times are not shown to be wrong."
    )
    if thin := (timed < LEAST_TIMED_TRIPS).sum():
        message += f" {thin:,} lines have fewer than {LEAST_TIMED_TRIPS} timed trips, and keep today's times."
    return RUNNING_TIMES_OBSERVED.found(message)


def _limited(
    patterns: list[NamedPattern], arrivals: list[np.ndarray], schedule: Schedule, room: pd.Series
) -> list[Finding]:
    wanted = np.zeros(len(schedule.calls))
    for named, new in zip(patterns, arrivals, strict=True):
        wanted[named.calls[:, -1]] = new[:, -1] - named.times.today[:, -1]
    short = schedule.calls.trip_id[wanted > schedule.calls.trip_id.map(room).astype(float)]
    message = f"{len(short):,} trips, such as {short.min()}, get only the time that their bus's next trip leaves them."
    return [RUNNING_TIMES_LIMITED.found(message)] * bool(len(short))


@dataclass(frozen=True, eq=False)
class StepOnRunningTimes(AssetStep):
    """A step that is given `schedule`, `network` and `counts` on the running times that the plan is to have."""

    takes: list[str] = field(kw_only=True)

    @classmethod
    def of(cls, step: AssetStep) -> "StepOnRunningTimes":
        def make(own: Any, running_times: RunningTimes, **upstream: Any) -> Any:
            retimed = running_times.to_plan_on(upstream["schedule"], upstream["network"], upstream["counts"])
            return step.make(own, **upstream | retimed)

        return replace(cls(**vars(step), takes=step.upstream), make=make)

    @property
    def upstream(self) -> list[str]:
        return [*self.takes, "running_times"]


def _settings(run: RunContext) -> RunningTimeSettings:
    return RunningTimeSettings.of(run.settings, run.start.source if run.start.has_observed_times else None)


def _described(_: RunningTimeSettings, found: RunningTimes) -> list[Metadata]:
    timed = 0 if found.tables is None else int(found.tables.routes.timed.sum())
    return [{"trips_timed": timed, "retimed": found.schedule is not None}]


STEP = AssetStep(
    "running_times",
    "planning",
    {"running_times": "Scheduled against observed running times, and today's trips on the observed ones if asked."},
    settings=_settings,
    make=find_running_times,
    describe=_described,
    # The settings that shape the network are in its version, and no result depends on the types of vehicle.
    basis=lambda run: (
        run.settings.timetable.running_times,
        run.start.has_observed_times and run.inputs.hashes["gtfs"],
    ),
)
