"""The agency's blocking rules, as one value for each of today's trips."""

from collections.abc import Iterable
from math import ceil

import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from engines.model.blocks import ChargerRow
from engines.model.garage import GarageRules
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding, InputError
from pipeline.settings.blocking import BlockingSettings
from pipeline.settings.section import SETTING_WRONG

OPERATORS_APART = Code(
    "operators_apart", "info", "The routes belong to several operators, which share no buses.",
    "To let routes share buses, give them one operator in [[blocking.rules]].",
)  # fmt: skip


def check_names(
    blocking: BlockingSettings, vehicles: Iterable[str], schedule: Schedule, terminal_of: pd.Series
) -> None:
    """Refuse a rule that names nothing in the feed: it would do nothing, without a word."""
    trips, terminals = schedule.trips, terminal_of.index[terminal_of != ""]
    linked = [trip for chain in blocking.linked_trips for trip in chain]
    charged, depots = [each.place for each in blocking.chargers], [each.name for each in blocking.depots]

    def listed(key: str) -> list[str]:
        return [name for rule in blocking.rules for name in getattr(rule, key) or ()]

    problems = [
        *_unknown("rules", listed("routes"), trips.route_id, "route_id of a planned route"),
        *_unknown("rules", listed("terminals"), terminals, "stop_id at which a planned trip starts or ends"),
        *_unknown("rules", listed("vehicles"), vehicles, "name of a vehicle type"),
        *_unknown("chargers", charged, [*terminals, *depots], "name of a depot, or a terminal's stop_id"),
        *_unknown("frozen_blocks", blocking.frozen_blocks, trips.block_id, "block_id of a planned trip"),
        *_unknown("linked_trips", linked, trips.feed_trip_id, "trip_id of a planned trip"),
    ]
    for name in (depot.name for depot in blocking.depots if depot.name in terminal_of.index):
        problems.append(SETTING_WRONG.found(f"The depot {name} has a stop's id as its name.", cure="Rename the depot."))
    if problems:
        raise InputError(problems)


def _unknown(key: str, named: Iterable[str], known: Iterable[str], what: str) -> list[Finding]:
    unknown = ", ".join(sorted(set(named) - set(known)))
    return [SETTING_WRONG.found(f"blocking.{key} names {unknown}.", cure=f"Use the {what}.")] if unknown else []


def ruled(blocking: BlockingSettings, key: str, trips: pd.DataFrame, terminal_of: pd.Series, *ends: str) -> pd.Series:
    """Each trip's value of a rule's `key`, or NaN. A rule's terminals are matched with the trip's `ends`."""
    values = pd.Series(getattr(blocking, key, None), trips.index, object)
    for rule in blocking.rules:
        if (value := getattr(rule, key)) is not None:
            applies = trips.route_id.isin(rule.routes) | (not rule.routes)
            if not rule.all_day:
                applies &= (trips.departure // 60).between(rule.minutes.start, rule.minutes.stop, "left")
            if rule.terminals:
                applies &= trips[list(ends)].isin(set(terminal_of[list(rule.terminals)])).any(axis=1)
            values[applies] = value
    return values


def standing_spaces(blocking: BlockingSettings, terminal_of: pd.Series) -> pd.DataFrame | None:
    limited = [rule for rule in blocking.rules if rule.standing_spaces is not None]
    spaces = {terminal_of[stop]: rule.standing_spaces for rule in limited for stop in rule.terminals}
    return pd.DataFrame({"spaces": spaces}).rename_axis("terminal") if spaces else None


def chargers(blocking: BlockingSettings, terminal_of: pd.Series) -> pd.DataFrame | None:
    """`ChargerRow`s, each at its depot or at the terminal that its stop belongs to."""
    rows = [
        (terminal_of.get(each.place, each.place), each.kw, each.plugs or float("inf"), ceil(each.connect_minutes * 60))
        for each in blocking.chargers
    ]
    table = pd.DataFrame(rows, columns=list(ChargerRow.__annotations__)).astype({"kw": float, "plugs": float})
    if (twice := table.place[table.place.duplicated()]).size:
        named = " and ".join(
            each.place for each, row in zip(blocking.chargers, rows, strict=True) if row[0] == twice.iloc[0]
        )
        message = f"blocking.chargers has more than one charger at the same place: {named}."
        raise InputError(SETTING_WRONG.found(message, cure="List it once, with all its plugs."))
    return table if rows else None


def garage_rules(blocking: BlockingSettings) -> GarageRules:
    return GarageRules(
        pull=round(blocking.pull_minutes * 60),
        pull_km=blocking.pull_minutes / 60 * blocking.deadhead_speed_kmh,
        route_change=blocking.route_change_minutes * 60,
        relink=blocking.relink_minutes * 60,
        lateness=blocking.lateness_minutes,
    )


def allowed_vehicles(blocking: BlockingSettings, vehicles: Iterable[str], routes: pd.Index) -> pd.DataFrame:
    """Whether each route (a row) may use each vehicle type (a column)."""
    allowed = pd.DataFrame(True, routes, list(vehicles))
    for rule in blocking.rules:
        if rule.vehicles:
            allowed.loc[routes.isin(rule.routes) | (not rule.routes)] = allowed.columns.isin(rule.vehicles)
    return allowed


def operators(
    blocking: BlockingSettings, schedule: Schedule, trips: pd.DataFrame, shared: pd.DataFrame
) -> tuple[pd.Series, list[Finding]]:
    """Each trip's operator: as the rules say, or else its agency.

    Agencies count as one, under the least id, where `shared` (`from_trip_id`, `to_trip_id`) puts them on one bus.
    """
    agency = trips.route_id.map(schedule.routes.agency_id)
    if agency[agency != ""].nunique() == 1:  # a feed of one agency may leave the id out
        agency = pd.Series(agency.max(), trips.index)
    operator = ruled(blocking, "operator", trips, pd.Series()).fillna(_merged(agency, shared)).astype("str")
    names = sorted(operator.unique())
    listed = ", ".join(names[:10]) + (" and more" if names[10:] else "")
    owners = [depot.operator for depot in blocking.depots]
    if problems := _unknown(
        "depots", filter(None, owners), names, f"name of an operator ({listed or 'there is none'})"
    ):
        raise InputError(problems)
    message = f"The routes belong to {len(names)} operators ({listed}), and no bus runs for two."
    return operator, [OPERATORS_APART.found(message)] if len(names) > 1 else []


def interline_groups(blocking: BlockingSettings, trips: pd.DataFrame, links: pd.DataFrame) -> pd.Series:
    """Only trips of one group share a bus. Groups that linked trips join count as one."""
    named = "group " + ruled(blocking, "interline_group", trips, pd.Series()).astype("str")
    return _merged(named.fillna("" if blocking.interline else "route " + trips.route_id), links)


def _merged(group: pd.Series, pairs: pd.DataFrame) -> pd.Series:
    sets = DisjointSet(group.unique())
    for a, b in set(zip(pairs.from_trip_id.map(group), pairs.to_trip_id.map(group), strict=True)):
        sets.merge(a, b)
    return group.map({name: min(sets.subset(name)) for name in sets})
