"""What the stages found, in the form that the report takes."""

from collections.abc import Sequence

import pandas as pd

from engines.blocking.problem import BlockingProblem
from gtfs_io.counts import Counts, match_rates
from gtfs_io.findings import Finding
from pipeline.report import LineContent
from pipeline.settings import Settings
from pipeline.stages.demand import LineDemand
from pipeline.stages.plan import Timetables

# The findings that a reader of the summary must see, since its figures depend on them.
_ASSUMING = (
    "goal_not_met",
    "vehicles_assumed",
    "deadheads_estimated",
    "lines_not_counted",
    "todays_blocks_faulty",
    "blocking_note",
)


def line_contents(demand: LineDemand, timetables: Timetables) -> list[LineContent]:
    profiles, options = demand.load_profiles(), dict(list(timetables.options.groupby("line")))
    trip_ids, stop_ids = demand.lines["trip_ids"].to_dict(), demand.lines["stop_ids"].to_dict()
    return [
        LineContent(
            line.route_id,
            line.direction,
            tuple(line.day_types),
            line.kept_because,
            trip_ids.get(line.Index, ()),
            stop_ids.get(line.Index, ()),
            profiles.get(line.Index),
            options.get(line.Index),
        )
        for line in timetables.lines.itertuples()
    ]


def todays_trips(timetables: Timetables) -> pd.DataFrame:
    """A trip of several day types has its vehicle and load on the busiest."""
    today = timetables.today.drop_duplicates("source_trip_id")
    return pd.DataFrame(
        {"trip_id": today.source_trip_id, "vehicle": today.todays_vehicle, "expected_load": today.expected_load}
    )


def coverage(counts: Counts) -> pd.DataFrame | None:
    return match_rates(counts.ledger).set_index("route") if len(counts.ledger) else None


def assumptions(settings: Settings, problem: BlockingProblem, findings: Sequence[Finding]) -> list[str]:
    said = [finding.message for code in _ASSUMING for finding in findings if finding.code == code]
    rates = "; ".join(
        f"{each.name} {each.cost_per_day:,g} a day, {each.cost_per_km:,g} a km and {each.cost_per_hour:,g} an hour"
        for each in problem.vehicles
    )
    given = [cost for each in settings.vehicles for cost in (each.cost_per_day, each.cost_per_km, each.cost_per_hour)]
    source = (
        "come from the settings" if given and None not in given else "include round defaults, which are no agency's"
    )
    said.append(f"Costs {source}: {rates}. Only time spent driving is priced, not drivers' shifts.")
    if settings.blocking.layover_minutes is None:
        said.append(
            "Where the settings give no layover, it is a tenth of the running time and at least five minutes, "
            "but no more than the trip has today."
        )
    if problem.depots is None:
        said.append("No depots are set, so the drives to a block's first trip and from its last are not counted.")
    said.append("A trip's distance is measured straight from stop to stop, so it is a little short.")
    return said
