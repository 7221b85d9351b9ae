"""The scheduler's timetable rules, applied to one line."""

from dataclasses import replace

import numpy as np

from engines.planning.goal import Goal
from engines.timetable.problem import DAY_MINUTES, Rules, minute_of
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import InputError
from pipeline.settings import Settings
from pipeline.settings.load import SETTING_WRONG
from pipeline.stages.lines import LineDay
from pipeline.stages.network import Network


def goal_of(settings: Settings) -> Goal:
    own = settings.timetable
    crowding = own.max_line_crowding_increase
    if crowding is None:  # a bus that is full on an average day is crowded on half of them
        crowding = 0.15 if settings.goal == "even_load" else 0.05
    return Goal(settings.goal, own.method, own.max_line_wait_increase, crowding, own.min_gain, own.period_minutes)


def check_rules(settings: Settings, schedule: Schedule) -> None:
    """A rule that names nothing in the feed would do nothing, without a word."""
    routes = {route for rule in settings.timetable.rules for route in rule.routes} - set(schedule.routes.index)
    trips = set(settings.timetable.pinned_trips) - {*schedule.trips.trip_id, *schedule.trips.feed_trip_id}
    unknown = [("timetable.rules", "route_id", routes), ("timetable.pinned_trips", "trip_id", trips)]
    problems = [
        SETTING_WRONG.found(
            f"{key} names {', '.join(sorted(ids))}, which the feed does not have.", cure=f"Use the feed's {column}."
        )
        for key, column, ids in unknown
        if ids
    ]
    if problems:
        raise InputError(problems)


def line_rules(settings: Settings, route_id: str, kind: str) -> tuple[Rules, np.ndarray]:
    """The rules, and the minutes of the day in which today's trips are to be left alone."""
    own, names = settings.timetable, [vehicle.name for vehicle in settings.fleet]
    rules = Rules.all_day(settings.fleet, own.max_headway_minutes * 60)
    rules = replace(rules, crowding_risk=own.crowding_risk, max_load_factor=own.max_load_factor)
    keep = np.zeros(DAY_MINUTES, bool)
    for rule in own.rules:
        if (rule.routes and route_id not in rule.routes) or (rule.days and kind not in rule.days):
            continue
        for name, load in rule.desired_load.items():
            rules.desired_load[rule.minutes, names.index(name)] = load
        given = (
            (rules.max_headway, rule.max_headway_minutes, 60),
            (rules.min_headway, rule.min_headway_minutes, 60),
            (rules.clock_face, rule.clock_face, 1),
            (keep, rule.keep, 1),
        )
        for values, value, unit in given:
            if value is not None:
                values[rule.minutes] = value * unit
    return rules, keep


def pinned_trips(settings: Settings, schedule: Schedule, network: Network) -> set[str]:
    """Today's trips that run as they are: by the settings, or because a transfer names them."""
    trips, named = schedule.trips, settings.timetable.pinned_trips
    return {
        *trips.trip_id[trips.trip_id.isin(named) | trips.feed_trip_id.isin(named)],
        *network.trips.index[network.trips.pinned],
    }


def pinned_on(day: LineDay, pinned: set[str], keep: np.ndarray) -> np.ndarray:
    return day.trip_ids.isin(pinned) | keep[minute_of(day.line.departure)]
