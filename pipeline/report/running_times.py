"""The data behind the view of running times. Times are seconds."""

from typing import Any

import pandas as pd

from engines.demand.times.punctuality import EARLY
from engines.model.garage import LATE
from pipeline.report.json_numbers import json_numbers
from pipeline.report.tables import Tables


def running_time_data(tables: Tables) -> dict[str, Any]:
    """Empty if the counts have no observed times. Patterns come in the order of their routes, the busiest first."""
    if (found := tables.content.running_times) is None:
        return {}
    hours, names, route_number = found.hours, tables.stop_names, tables.routes.index.get_indexer
    patterns = hours.drop_duplicates("pattern").set_index("pattern")
    patterns = patterns.assign(route=route_number(patterns.route_id), timed=hours.groupby("pattern").timed.sum())
    patterns = patterns.sort_values(["route", "timed"], ascending=[True, False])
    ends = patterns.first_stop.map(names) + " to " + patterns.last_stop.map(names)

    def numbers(table: pd.DataFrame, *, first: str) -> dict[str, list[Any]]:
        return {name: json_numbers(values) for name, values in table.loc[:, first:].items()}

    segments = found.segments
    return {
        "applied": any(finding.code == "running_times_observed" for finding in tables.content.findings),
        "onTime": [EARLY, LATE],
        "routes": {"route": route_number(found.routes.index).tolist()} | numbers(found.routes, first="early"),
        "patterns": {
            "route": patterns.route.tolist(),
            "name": (ends + ", " + patterns.stops.astype("str") + " stops").tolist(),
            "days": patterns.kind.str.capitalize().tolist(),
        },
        "hours": {"pattern": patterns.index.get_indexer(hours.pattern).tolist()} | numbers(hours, first="hour"),
        "segments": {
            "pattern": patterns.index.get_indexer(segments.pattern).tolist(),
            "from": segments.from_stop.map(names).tolist(),
            "to": segments.to_stop.map(names).tolist(),
        }
        | {name: json_numbers(segments[name]) for name in ("scheduled", "lost", "timed")},
    }
