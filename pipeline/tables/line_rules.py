"""The `[[timetable.rules]]` of the settings, as each line's rules for each minute of the day."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from engines.model.line_rules import LineRules, RuleBook
from engines.model.times import DAY_MINUTES
from engines.model.vehicles import VehicleType, type_names
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import InputError
from pipeline.settings import Settings
from pipeline.settings.section import SETTING_WRONG
from pipeline.settings.timetable import TimetableRule, TimetableSettings


@dataclass(frozen=True)
class DemandFactors:
    """`demand_factor`: that of `[counts]`, and the rules that take its place for some routes and times."""

    everywhere: float = 1.0
    rules: tuple[TimetableRule, ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> "DemandFactors":
        rules = tuple(rule for rule in settings.timetable.rules if rule.demand_factor is not None)
        return cls(settings.counts.demand_factor, rules)

    def by_minute(self, route_id: str, kind: str) -> np.ndarray:
        factors = np.full(DAY_MINUTES, self.everywhere)
        for rule in _applying(self.rules, route_id, kind):
            factors[rule.minutes] = rule.demand_factor
        return factors

    def in_words(self) -> list[str]:
        """A sentence for a report's assumptions; none if the riders are as counted."""
        ruled = ", except where a timetable rule sets a demand_factor of its own" * bool(self.rules)
        words = f"Today and in the plan, there are {self.everywhere:g} riders for each one that was counted{ruled}."
        return [words] * (self != DemandFactors())


def _applying(rules: Iterable[TimetableRule], route_id: str, kind: str) -> list[TimetableRule]:
    return [rule for rule in rules if route_id in (rule.routes or [route_id]) and kind in (rule.days or [kind])]


def rule_book(timetable: TimetableSettings, vehicles: tuple[VehicleType, ...]) -> RuleBook:
    @cache
    def rules_for(route_id: str, kind: str) -> LineRules:
        rules = LineRules.all_day(vehicles, timetable.max_headway_minutes * 60)
        rules = replace(rules, crowding_risk=timetable.crowding_risk, max_load_factor=timetable.max_load_factor)
        rules = replace(rules, regular_above=timetable.regular_above_minutes * 60)
        for rule in _applying(timetable.rules, route_id, kind):
            for name, load in rule.desired_load.items():
                rules.desired_load[rule.minutes, type_names(vehicles).get_loc(name)] = load
            given = (
                (rules.max_headway, rule.max_headway_minutes, 60),
                (rules.min_headway, rule.min_headway_minutes, 60),
                (rules.clock_face, rule.clock_face, 1),
                (rules.keep, rule.keep, 1),
            )
            for values, value, unit in given:
                if value is not None:
                    values[rule.minutes] = value * unit
        return rules

    return rules_for


def check_rules(timetable: TimetableSettings, schedule: Schedule) -> None:
    """Refuse a rule that names nothing in the feed: it would do nothing, without a word."""
    routes = {route for rule in timetable.rules for route in rule.routes} - set(schedule.routes.index)
    trips = set(timetable.pinned_trips) - {*schedule.trips.trip_id, *schedule.trips.feed_trip_id}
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
