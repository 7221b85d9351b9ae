"""Turns a plan's runs into a blocking problem, and solves it by the chosen method.

Runs have one row for each trip on each day type: `day_type`, `source_trip_id` (today's trip that it is or copies),
`departure`, `vehicle` (the least it needs), `largest_vehicle` and `block_id` (of blocks to start from, or "").
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from engines.blocking import solve as exact
from engines.blocking.problem import BlockingProblem, BlockingResult, DayType
from engines.deficit import solve as deficit
from gtfs_io.findings import Code, Finding
from gtfs_io.ids import unused_ids
from gtfs_io.times import to_times
from pipeline.settings import Settings
from pipeline.stages.network import Network
from pipeline.stages.shifts import departure_windows
from pipeline.stages.steady import solve_steadily

BLOCKING_NOTE = Code(
    "blocking_note", "info", "Something that the blocking method could not do, or did in a way worth knowing.",
    "See the message.",
)  # fmt: skip

_SAME_TRIP = ["source_trip_id", "departure", "vehicle", "largest_vehicle"]


@dataclass(frozen=True, eq=False)
class Blocks:
    """`runs`, each with its `trip_id` in `problem` and its `block`, `assigned_vehicle` and final `departure`.

    `steps` and `stages` are the deficit method's record.
    """

    runs: pd.DataFrame
    problem: BlockingProblem
    result: BlockingResult
    steps: pd.DataFrame | None
    stages: pd.DataFrame | None
    findings: tuple[Finding, ...]


def blocking_problem(settings: Settings, network: Network, runs: pd.DataFrame) -> tuple[BlockingProblem, pd.Series]:
    """The problem, with its trips in the order in which `runs` first has them; and each run's trip id in it."""
    number = runs.groupby(_SAME_TRIP, sort=False).ngroup().to_numpy()
    first = runs.drop_duplicates(_SAME_TRIP).reset_index(drop=True)
    source = network.trips.loc[first.source_trip_id].reset_index(drop=True)
    copies = first.source_trip_id + " at " + to_times(first.departure)
    trip_id = unused_ids(first.source_trip_id.where(first.departure == source.departure, copies), pd.Series([]))

    days = network.day_types[network.day_types.index.isin(runs.day_type)]
    runs_on = np.zeros((len(first), len(days)), bool)
    runs_on[number, days.index.get_indexer(runs.day_type)] = True
    service = pd.DataFrame(runs_on).groupby(list(range(len(days))), sort=False).ngroup().astype("str")
    day_types = tuple(
        DayType(name, frozenset(service[runs_on[:, n]]), int(days.dates[name])) for n, name in enumerate(days.index)
    )
    trips = source[["route_id", "from", "to", "layover", "km"]].assign(
        trip_id=trip_id,
        service_id=service,
        departure=first.departure,
        arrival=first.departure + source.running,
        vehicle=first.vehicle,
        largest_vehicle=first.largest_vehicle,
        block_id=first.block_id.mask(source.frozen, source.block_id),
        **_rules(network, source),
    )
    links = _links(network.links, first.source_trip_id[first.departure == source.departure], trip_id)
    problem = BlockingProblem(trips, network.deadheads, settings.fleet, day_types, network.depots, links)
    return problem, pd.Series(trip_id.array[number], runs.index)


def _rules(network: Network, source: pd.DataFrame) -> dict[str, pd.Series | np.ndarray]:
    """The columns of the rules that are in use. A new or moved trip has those of the trip that it copies."""
    in_use = {
        "frozen": source.frozen.any(),
        "operator": source.operator.nunique() > 1
        or (network.depots is not None and network.depots.operator.ne("").any()),
        "interline_group": source.interline_group.nunique() > 1,
        "longest_wait": source.longest_wait.notna().any(),
    }
    columns = {name: source[name] for name, used in in_use.items() if used}
    for name, allowed in network.allowed.loc[source.route_id].items():
        if not allowed.all():
            columns[f"extra_cost:{name}"] = np.where(allowed, 0, np.inf)
    return columns


def _links(links: pd.DataFrame, source_id: pd.Series, trip_id: pd.Series) -> pd.DataFrame | None:
    """Under the problem's ids, of which a trip has several if its vehicle differs between day types."""
    for end in links.columns:
        ids = pd.DataFrame({end: source_id, "id": trip_id[source_id.index]})
        links = links.merge(ids).drop(columns=end).rename(columns={"id": end})
    return links if len(links) else None


def _starts(trips: pd.DataFrame, runs: pd.DataFrame) -> dict[str, pd.Series]:
    """The blocks to start from, on each day type where they are not those of the trips' first day type."""
    differs = runs.block_id != runs.trip_id.map(trips.set_index("trip_id").block_id)
    days = runs[runs.day_type.isin(runs.day_type[differs])].groupby("day_type")
    return {f"start:{day}": trips.trip_id.map(own.set_index("trip_id").block_id) for day, own in days}


def build_blocks(settings: Settings, network: Network, runs: pd.DataFrame, time_limit: float) -> Blocks:
    problem, trip_id = blocking_problem(settings, network, runs)
    runs = runs.assign(trip_id=trip_id)
    trips = problem.trips.assign(**_starts(problem.trips, runs))
    if network.passes is not None:
        trips = trips.join(departure_windows(settings, network, runs), on="trip_id")
    problem = replace(problem, trips=trips)
    method = exact if settings.blocking.method == "exact" else deficit
    if network.steady:
        solve = partial(method.solve, time_limit=time_limit / 2)
        solved = solve_steadily(solve, problem, network, runs, settings.timetable.min_gain)
    else:
        solved = method.solve(problem, time_limit=time_limit)
    served = solved.moves.query("kind == 'trip'")[["day_type", "trip_id", "block", "vehicle", "start"]]
    served = served.rename(columns={"vehicle": "assigned_vehicle", "start": "departure"})
    runs = runs.drop(columns="departure").merge(served, how="left", on=["day_type", "trip_id"])
    return Blocks(
        runs,
        problem,
        BlockingResult(solved.moves, solved.days),
        getattr(solved, "steps", None),
        getattr(solved, "stages", None),
        tuple(BLOCKING_NOTE.found(note) for note in solved.notes),
    )
