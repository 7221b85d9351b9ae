"""The data behind the page's charts. Tables go as columns, and refer to each other's rows by position."""

from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engines.blocking.deficit.day import DeficitDay
from engines.blocking.deficit.explain import least_fleet, lower_bounds, terminal_functions
from engines.model.blocks import BlockingProblem
from engines.model.energy import around_the_clock, chargers_of
from pipeline.report.content import LineContent
from pipeline.report.json_numbers import json_numbers as _values
from pipeline.report.running_times import running_time_data
from pipeline.report.tables import LINE, Tables

Json = dict[str, Any]

KINDS = pd.Index(["trip", "deadhead", "pull_out", "pull_in", "charge"])
CURVE_MINUTES = 5  # between the points of a load curve
STOPS_IN_A_SKETCH = 25  # of a route on the map


def chart_data(tables: Tables) -> dict[str, Json]:
    """One part for each need, so that the page parses only what a view shows."""
    parts = {
        "plan": _plan,
        "lines": _lines,
        "fleet": _fleet,
        "steps": _steps,
        "charging": _charging,
        "times": running_time_data,
    }
    return {name: part(tables) for name, part in parts.items()}


def _ranks(tables: Tables, names: pd.Series) -> list[int]:
    return pd.Index([vehicle.name for vehicle in tables.content.problem.vehicles]).get_indexer(names).tolist()


def _places(tables: Tables, names: ArrayLike) -> list[int]:
    return tables.content.places.index.get_indexer(names).tolist()


def _departures(tables: Tables, trips: pd.DataFrame) -> Json:
    """What today's trips and the plan's have in common."""
    return {
        "id": trips.index.tolist(),
        "line": tables.lines.index.get_indexer(pd.MultiIndex.from_frame(trips[LINE])).tolist(),
        "pattern": trips["pattern"].tolist(),
        "start": _values(trips["departure"]),
        "end": _values(trips["arrival"]),
        "load": _values(trips["expected_load"]),
    }


def _plan(tables: Tables) -> Json:
    content, trips, moves, workings, days = tables.content, tables.trips, tables.moves, tables.workings, tables.days
    on_day = tables.working_days.assign(at=workings.index.get_indexer(tables.working_days["working"]))
    on_day = on_day.sort_values("at").groupby("day_type")["at"].agg(list)
    return {
        "vehicles": [asdict(vehicle) for vehicle in content.problem.vehicles],
        "days": {
            "label": days["label"].tolist(),
            "when": days["when"].tolist(),
            "services": [list(services) for services in days["services"]],
            "workings": [on_day.get(name, []) for name in days.index],
        },
        "routes": {"name": tables.routes["name"].tolist(), "longName": tables.routes["long_name"].tolist()},
        "lines": {
            "route": tables.routes.index.get_indexer(tables.lines.index.get_level_values(0)).tolist(),
            "towards": tables.lines["towards"].tolist(),
        },
        "places": {
            "name": tables.place_names.tolist(),
            "lat": _values(content.places["lat"], 5),
            "lon": _values(content.places["lon"], 5),
            "isDepot": content.places.index.isin(tables.depots).tolist(),
        },
        "trips": _departures(tables, trips)
        | {
            "source": pd.Index(content.schedule.trips["trip_id"]).get_indexer(trips["source_trip_id"]).tolist(),
            "sourceId": trips["source_trip_id"].mask(trips["source_trip_id"] == trips.index, "").tolist(),
            "status": trips["status"].tolist(),
            "needs": _ranks(tables, trips["vehicle"]),
            "vehicle": _ranks(tables, trips["assigned_vehicle"]),
            "layover": _values(trips["layover_minutes"] * 60),
        },
        "workings": {
            "block": workings["block_id"].tolist(),
            "vehicle": _ranks(tables, workings["vehicle"]),
            "depot": _places(tables, workings["depot"]),
        },
        "moves": {
            "working": workings.index.get_indexer(moves["working"]).tolist(),
            "kind": KINDS.get_indexer(moves["kind"]).tolist(),
            "trip": trips.index.get_indexer(moves["trip_id"]).tolist(),
            "from": _places(tables, moves["from"]),
            "to": _places(tables, moves["to"]),
            "start": _values(moves["start"]),
            "end": _values(moves["end"]),
            "km": _values(moves["km"], 2),
        }
        | ({"kwhBefore": _values(moves["at_start"]), "kwh": _values(moves["at_end"])} if "at_end" in moves else {}),
    }


def _charging(tables: Tables) -> Json:
    """Charges are on a 24-hour clock, since one day's night is the next one's morning."""
    content, days = tables.content, tables.days.index
    if content.charges is None or content.in_range is None:
        return {}
    chargers, charges, today = chargers_of(content.problem), around_the_clock(content.charges), content.in_range
    return {
        "chargers": {"place": _places(tables, chargers.index)}
        | {name: _values(chargers[name], 1) for name in ("kw", "plugs")},
        "charges": {
            "day": days.get_indexer(charges["day_type"]).tolist(),
            "charger": chargers.index.get_indexer(charges["place"]).tolist(),
            "block": charges["block_id"].tolist(),
            "start": _values(charges["start"]),
            "end": _values(charges["end"]),
            "byNight": charges["by_night"].tolist(),
        },
        "today": {
            "day": days.get_indexer(today["day_type"]).tolist(),
            "vehicle": _ranks(tables, today["vehicle"]),
            "block": today["block_id"].tolist(),
            "kwh": _values(today["kwh"]),
            "lacking": _values(today["lacking_kwh"], 1),
            "runs": today["runs"].tolist(),
        },
    }


def _lines(tables: Tables) -> Json:
    content = tables.content
    today = content.schedule.trips.set_index("trip_id")
    today = today.join(content.todays_trips.set_index("trip_id")[["vehicle", "expected_load"]])
    patterns = today.drop_duplicates("pattern").set_index("pattern")
    ends = patterns["first_stop"].map(tables.stop_names) + " to " + patterns["last_stop"].map(tables.stop_names)
    models = today.drop_duplicates("pattern").index
    calls = content.schedule.calls[content.schedule.calls["trip_id"].isin(models)].join(today[LINE], on="trip_id")
    stops = calls.groupby("trip_id").size()[models]
    calls["previous"] = calls.groupby("trip_id")["stop_id"].shift()
    hops = set(calls[[*LINE, "previous", "stop_id"]].itertuples(index=False, name=None))
    return {
        "today": _departures(tables, today)
        | {"service": today["service_id"].tolist(), "vehicle": _ranks(tables, today["vehicle"])},
        "patterns": {
            str(key): f"{text}, {count} stops" for (key, text), count in zip(ends.items(), stops, strict=True)
        },
        "studies": [_study(tables, line, today.index, hops) for line in content.lines],
    }


def _study(tables: Tables, line: LineContent, todays_ids: pd.Index, hops: set[tuple[str, ...]]) -> Json:
    days = tables.days.index.get_indexer(list(line.day_types))
    study = {
        "line": tables.lines.index.get_loc((line.route_id, line.direction)),
        "days": days.tolist(),
        "keptBecause": line.kept_because,
        "changed": line.changed,
    }
    if (profile := line.profile) is not None:
        used = np.nan_to_num(profile.riders).any(axis=0)  # which leaves out the points at which trips end
        minutes = np.arange(profile.curve.start, profile.curve.end + 1, CURVE_MINUTES)
        stop_ids = np.asarray(line.stop_ids)[used]
        joined = [(line.route_id, line.direction, *pair) in hops for pair in pairwise(stop_ids)]
        study["profile"] = {
            "branches": [at for at, follows in enumerate(joined, 1) if not follows],
            "stops": tables.stop_names[stop_ids].tolist(),
            "periods": _values(profile.periods),
            "riders": _values(profile.riders[:, used]),
            "maxLoadPoint": (used.cumsum() - 1)[profile.max_load_point].tolist(),
            "curve": {
                "start": minutes[0] * 60,
                "step": CURVE_MINUTES * 60,
                "riders": _values(profile.curve.at(minutes)),
            },
            "trips": todays_ids.get_indexer(list(line.trip_ids)).tolist(),
            "clock": _values(profile.clock),
        }
    if (options := line.options) is not None:
        measures = ("trips", "cost", "mean_wait_minutes", "crowded_share", "load_discrepancy", "headway_deviation")
        study["options"] = {name: options[name].tolist() for name in ("name", "today", "chosen")} | {
            name: _values(options[name], 4) for name in measures
        }
    return study


def _fleet(tables: Tables) -> Json:
    """The bounds are those of the timetable as published, after any shifts."""
    content, trips = tables.content, tables.reference_trips
    trips = trips[["trip_id", "from", "to", "departure", "arrival", "km", "vehicle"]].assign(
        layover=(trips["layover_minutes"] * 60).round()
    )
    problem = BlockingProblem(trips, content.problem.deadheads, content.problem.vehicles, depots=content.problem.depots)
    return {
        "bounds": list(asdict(lower_bounds(problem)).values()),
        "leastFleet": least_fleet(problem),
        "withoutDeadheads": sum(function.peak for function in terminal_functions(problem).values()),
        "today": content.summary["before"].get("buses"),
        "sketches": _route_sketches(tables),
        "ways": _street_ways(tables),
    }


def _street_ways(tables: Tables) -> dict[str, list[list[float]]] | None:
    """The points of each empty drive that follows the street map, by the positions of its two places."""
    if (points := tables.content.street_ways) is None:
        return None
    points = points.round(4)  # about ten metres
    points = points[(points != points.shift()).any(axis=1)]
    return {
        " ".join(map(str, _places(tables, list(ends)))): _values(own[["lat", "lon"]], 4)
        for ends, own in points.groupby(["from", "to"])
    }


def _route_sketches(tables: Tables) -> list[list[list[float]]]:
    """Some stops of each route's commonest pattern, as a backdrop for the map."""
    schedule = tables.content.schedule
    commonest = schedule.trips.iloc[
        np.argsort(-schedule.trips.groupby("pattern")["pattern"].transform("size"), kind="stable")
    ]
    calls = schedule.calls[schedule.calls["trip_id"].isin(commonest.drop_duplicates("route_id")["trip_id"])]
    calls = calls.join(schedule.stops[["lat", "lon"]], on="stop_id")
    return [
        _values(own[["lat", "lon"]].iloc[np.unique(np.linspace(0, len(own) - 1, STOPS_IN_A_SKETCH).astype(int))], 4)
        for _, own in calls.groupby("trip_id")
    ]


def _steps(tables: Tables) -> Json:
    problem, steps, stages = tables.content.problem, tables.content.steps, tables.content.stages
    if steps is None or stages is None:
        return {}
    day = DeficitDay.of(problem)
    places = tables.content.places.index.get_indexer(day.deadheads.places)
    return {
        "trips": {
            "id": day.trip_id.tolist(),
            "from": places[day.origin].tolist(),
            "to": places[day.destination].tolist(),
            "start": _values(day.departure),
            "ready": _values(day.ready),
            "needs": day.rank.tolist(),
            "group": day.group.tolist(),
        },
        "stages": {name: _values(stages[name]) for name in ("stage", "rule", "buses", "cost", "kept")},
        "changes": {name: _values(steps[name]) for name in ("step", "stage", "buses", "start", "end", "shift")}
        | {name: _places(tables, steps[name]) for name in ("terminal", "to")}
        | {
            "vehicle": _ranks(tables, steps["vehicle"]),
            "toVehicle": _ranks(tables, steps["to_vehicle"]),
            "trip": pd.Index(day.trip_id).get_indexer(steps["trip_id"]).tolist(),
        },
    }
