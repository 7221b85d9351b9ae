"""Tables that the page and the workbook both draw on, each worked out once."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from engines.model.energy import state_of_charge
from pipeline.report.content import Content

LINE = ["route_id", "direction"]
MOVE = ["block_id", "vehicle", "kind", "trip_id", "from", "to", "start", "end", "km"]
EMPTY_MOVES = {"deadhead": "Deadhead", "pull_out": "Pull-out", "pull_in": "Pull-in", "charge": "Charge"}
WEEK = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


@dataclass(frozen=True, eq=False)
class Tables:
    """A *working* is one version of a block: a block that adds a school trip on some days has two."""

    content: Content

    @cached_property
    def agency(self) -> str:
        agencies = self.content.feed.table("agency.txt", ("agency_id", "agency_name"))
        planned = agencies[agencies["agency_id"].isin(self.routes["agency_id"])]
        names = [name for name in (planned if len(planned) else agencies)["agency_name"].unique() if name]
        return f"{names[0]} and {len(names) - 1} other operators" if len(names) > 2 else " and ".join(names) or "Buses"

    @cached_property
    def days(self) -> pd.DataFrame:
        """By day type, the reference day first: `label`, `when`, `kind`, `services`, `dates` and totals."""
        schedule = self.content.schedule
        days = self.content.days.join(schedule.day_types[["kind", "services"]], how="inner")
        dates = {name: list(own.index) for name, own in self.content.dates.groupby(self.content.dates)}
        return days.assign(
            label=days.index.map(day_label),
            when=[_when(dates[name]) for name in days.index],
            dates=[dates[name] for name in days.index],
        )

    @property
    def reference_day(self) -> str:
        return self.days.index[0]

    @cached_property
    def depots(self) -> list[str]:
        depots = self.content.problem.depots
        return [] if depots is None else list(depots["depot"])

    @cached_property
    def routes(self) -> pd.DataFrame:
        """The planned routes, in the order in which people count: 2, 10, 10A."""
        routes = self.content.schedule.routes.loc[self.content.schedule.trips["route_id"].unique()]
        return routes.loc[sorted(routes.index, key=lambda route: (natural(routes.at[route, "name"]), route))]

    @cached_property
    def stop_names(self) -> pd.Series:
        names = self.content.schedule.stops["name"]
        return names.where(names != "", names.index)

    @cached_property
    def place_names(self) -> pd.Series:
        names = self.content.places["name"]
        return names.where(names != "", names.index)

    @cached_property
    def lines(self) -> pd.DataFrame:
        """By route and direction: `route`, the route's name, and `towards`, where most of its trips end."""
        ends = self.content.schedule.trips.groupby([*LINE, "last_stop"]).size().sort_values(kind="stable")
        lines = ends.reset_index().drop_duplicates(LINE, keep="last")
        lines = lines.assign(
            order=self.routes.index.get_indexer(lines["route_id"]),
            route=lines["route_id"].map(self.routes["name"]),
            towards=lines["last_stop"].map(self.stop_names),
        )
        return lines.sort_values(["order", "direction"]).set_index(LINE)[["route", "towards"]]

    @cached_property
    def trips(self) -> pd.DataFrame:
        """The published trips by id, with their source's `direction`, `pattern`, end stops and `source_departure`."""
        sources = self.content.schedule.trips.set_index("trip_id")
        known = sources[["direction", "pattern", "first_stop", "last_stop"]].assign(source_departure=sources.departure)
        trips = self.content.trips
        trips = trips.drop(columns=known.columns, errors="ignore").join(known, on="source_trip_id")
        return trips.set_index("trip_id").sort_values("departure", kind="stable")

    @cached_property
    def reference_trips(self) -> pd.DataFrame:
        moves = self.content.moves
        ids = moves.loc[(moves["day_type"] == self.reference_day) & (moves["kind"] == "trip"), "trip_id"]
        return self.trips.loc[ids].reset_index()

    @cached_property
    def _numbered(self) -> pd.DataFrame:
        moves = self.content.moves.reset_index(drop=True)
        if self.content.charges is not None:
            moves = moves.join(state_of_charge(self.content.problem, moves))
        marks = pd.util.hash_pandas_object(moves[MOVE], index=False)
        return moves.assign(working=pd.factorize(marks.groupby([moves.day_type, moves.block_id]).transform("sum"))[0])

    @cached_property
    def working_days(self) -> pd.DataFrame:
        """A row for each `working` on each `day_type`."""
        return self._numbered[["day_type", "working"]].drop_duplicates()

    @cached_property
    def moves(self) -> pd.DataFrame:
        """The movements of each `working`, once, in order, with any state of charge; trips have their `route_id`."""
        moves = self._numbered.merge(self.working_days.drop_duplicates("working"))
        moves["route_id"] = moves["trip_id"].map(self.trips["route_id"])
        return moves.sort_values("working", kind="stable", ignore_index=True)

    @cached_property
    def named_moves(self) -> pd.DataFrame:
        """`moves` for a driver: `route` (or the kind of move), `origin`, `destination`, minutes it `stands`."""
        moves, names = self.moves, self.place_names
        trips = self.trips.reindex(moves["trip_id"]).set_axis(moves.index)
        return moves.assign(
            route=moves["route_id"].map(self.routes["name"]).fillna(moves["kind"].map(EMPTY_MOVES)),
            # The stop itself, which may be across the street from the one that names the terminal.
            origin=trips["first_stop"].map(self.stop_names).fillna(moves["from"].map(names)),
            destination=trips["last_stop"].map(self.stop_names).fillna(moves["to"].map(names)),
            stands=(moves.groupby("working")["start"].shift(-1) - moves["end"]) / 60,
        )

    @cached_property
    def workings(self) -> pd.DataFrame:
        """By working, in order of block: its vehicle, depot, day types, span and totals."""
        moves = self.moves
        is_trip = moves["kind"] == "trip"
        moves = moves.assign(
            trips=is_trip,
            paid=(moves["end"] - moves["start"]) * (moves["kind"] != "charge") + moves["standing"],
            empty_km=moves["km"].mask(is_trip, 0),
            depot=moves["from"].where((moves["kind"] == "pull_out") & moves["from"].isin(self.depots)),
        )
        workings = moves.groupby("working").agg(
            {"block_id": "first", "vehicle": "first", "depot": "first", "start": "min", "end": "max"}
            | dict.fromkeys(["trips", "km", "empty_km", "paid"], "sum")
        )
        workings["day_types"] = self.working_days.groupby("working")["day_type"].agg(list)
        keys = workings["block_id"].map(natural)
        return workings.loc[sorted(workings.index, key=keys.to_dict().__getitem__)]


def natural(text: str) -> tuple[str, ...]:
    """A sort key that puts 9 before 10."""
    return tuple(part.zfill(20) if part.isdigit() else part.casefold() for part in re.split(r"([0-9]+)", text))


def day_label(day_type: str) -> str:
    return day_type.replace("_", " ").capitalize()


def day_labels(day_types: list[str], most: int | None = None) -> str:
    labels = [day_label(name) for name in day_types[:most]]
    return ", ".join(labels) + (f" and {len(day_types) - len(labels)} more" if len(labels) < len(day_types) else "")


def long_date(text: str) -> str:
    day = date.fromisoformat(text)
    return f"{day.day} {day:%b %Y}"


def _when(dates: list[str]) -> str:
    """Such as "Mon to Fri, 62 dates from 1 Oct 2012"."""
    days = np.unique([date.fromisoformat(text).weekday() for text in dates])
    unbroken = len(days) > 2 and np.ptp(days) == len(days) - 1
    names = f"{WEEK[days[0]]} to {WEEK[days[-1]]}" if unbroken else ", ".join(WEEK[day] for day in days)
    return (
        f"{names} {long_date(dates[0])}"
        if len(dates) == 1
        else f"{names}, {len(dates):,} dates from {long_date(min(dates))}"
    )
