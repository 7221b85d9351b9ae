"""An evaluation in figures and words: `summary.json`, the table of routes, and what the page says."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from engines.model.costs import rates_in_words
from engines.planning.comparison import ranges_by_days
from engines.planning.evaluation import forecast_beside_outcome
from gtfs_io.findings import Finding
from pipeline.report.summary import LEAST_SHARE, MEASURES, Figure, Unit
from pipeline.report.tables import long_date, natural
from pipeline.settings import Settings
from pipeline.studies.answers import against, listed
from pipeline.studies.evaluation.counts import CountsOfSides
from pipeline.studies.evaluation.scoring import ScoredSide
from pipeline.tables.line_rules import DemandFactors

EVALUATION_FORMAT = 1
_MEASURES: dict[str, tuple[str, Unit, str]] = MEASURES | {
    "transfers_made": ("Timed transfers made", "share", "Of arrivals where buses met before")
}
_FORECAST = ("mean_wait_minutes", "crowded_share", "average_day_crowded_share", "left_behind_share")
_BLOCKED_AFRESH = {"no_blocks": "has no blocks", "rules_broken": "has blocks that break the settings' rules"}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`after` is what was asked about, and `before` what it is set beside."""

    before: ScoredSide | None
    after: ScoredSide
    counts: CountsOfSides
    settings: Settings

    @property
    def sides(self) -> dict[str, ScoredSide]:
        return {name: own for name, own in (("before", self.before), ("after", self.after)) if own}

    @cached_property
    def dates(self) -> list[str]:
        """Those whose counts are scored, as YYYYMMDD."""
        days = {day for line in self.after.service.lines.values() for day in line.evidence.sample.day.tolist()}
        return sorted(days - {""})

    @cached_property
    def seen_dates(self) -> list[str]:
        release = self.after.side.subject.release
        return sorted(release.fitted_dates.intersection(self.dates)) if release else []

    @cached_property
    def dates_in_force(self) -> list[str]:
        return sorted(set(self.counts.dates_under(self.after.side)).intersection(self.dates))

    @cached_property
    def outcome(self) -> pd.DataFrame | None:
        """Forecast beside outcome by route, if all the counts were taken under a release that made a forecast."""
        release = self.after.side.subject.release
        if not release or not self.dates or self.dates_in_force != self.dates:
            return None
        expected = pd.to_numeric(release.table("trips.csv").set_index("trip_id").expected_load)
        routes = forecast_beside_outcome(self.after.score, expected)
        return routes if len(routes) else None

    @cached_property
    def routes(self) -> pd.DataFrame:
        """`routes.csv`."""
        parts = [own.score.routes.add_suffix(f"_{name}") for name, own in self.sides.items()]
        routes = pd.concat([*parts, *([] if self.outcome is None else [self.outcome])], axis=1)
        names = self.after.side.schedule.routes["name"]
        routes = routes.loc[sorted(routes.index, key=lambda route: (natural(names[route]), route))].astype(float)
        routes.insert(0, "route", names)
        return routes.round(4).reset_index(names="route_id")

    @cached_property
    def findings(self) -> list[Finding]:
        own = (each for side in self.sides.values() for each in side.side.schedule.findings)
        return list(dict.fromkeys([*own, *self.counts.observed.counts.findings]))

    @cached_property
    def summary(self) -> dict[str, Any]:
        ledger = self.counts.observed.counts.ledger
        return {
            "format": EVALUATION_FORMAT,
            "reference_date": _iso(self.after.date),
            "counts": {
                "trips_counted": len(ledger),
                "trips_used": int(ledger.used.sum()),
                "dates": list(map(_iso, self.dates)),
                "dates_fitted": list(map(_iso, self.seen_dates)),
                "dates_in_force": list(map(_iso, self.dates_in_force)),
            },
            "before": None,
            **{name: _described(own) for name, own in self.sides.items()},
            "forecast": self._forecast(),
            "findings": [asdict(finding) for finding in self.findings],
        }

    def _forecast(self) -> dict[str, Any] | None:
        """The release's own, which is for its busiest day."""
        side = self.after.side
        if self.outcome is None or side.subject.release is None:
            return None
        summary = side.subject.release.summary
        same_day = (
            side.schedule.dates.get(summary["reference_date"].replace("-", "")) == side.schedule.dates[self.after.date]
        )
        return {key: summary["after"].get(key) for key in _FORECAST} if same_day else None

    @property
    def figures(self) -> dict[str, Figure]:
        before, after = self.summary["before"] or {"ranges": {}}, self.summary["after"]
        ranges = {key: (before["ranges"].get(key, ()), own) for key, own in after["ranges"].items()}
        every = (
            Figure(key, *words, before.get(key), after[key], ranges.get(key, ())) for key, words in _MEASURES.items()
        )
        return {figure.key: figure for figure in every if figure.after is not None}

    @property
    def forecast_figures(self) -> list[Figure]:
        forecast = (self.summary["forecast"] or {}).items()
        return [
            Figure(key, *MEASURES[key], was, self.summary["after"][key]) for key, was in forecast if was is not None
        ]

    @property
    def headline(self) -> str:
        subject = "The release" if self.after.side.subject.release else "The feed"
        cost, wait = (self.figures.get(key) for key in ("cost", "mean_wait_minutes"))
        assert cost is not None
        if not self.before:
            waits = f", and riders wait {wait.show(wait.after)}" if wait else ""
            return f"{subject} costs {cost.show(cost.after)} a day{waits}."
        waits = f", and riders wait {against(_share(wait), 'less', 'longer')}" if wait else ""
        return f"{subject} costs {against(_share(cost), 'less', 'more')}{waits}."

    @property
    def lead(self) -> str:
        beside = f" beside {self.before.side.subject.label}" if self.before else ""
        counted = f"the riders counted {_when(self.dates)}" if self.dates else "the riders of undated counts"
        return f"This is {self.after.side.subject.label}{beside}, with {counted}."

    @property
    def cautions(self) -> list[str]:
        """What a reader must know before trusting the headline."""
        said = []
        if self.seen_dates:
            said.append(
                f"The release was planned from the counts {_when(self.seen_dates)}, which flatters it. Choose other "
                "dates with from and until under [counts]."
            )
        for own in self.sides.values():
            if own.score.unserved_share >= LEAST_SHARE:
                said.append(
                    f"{own.score.unserved_share:.1%} of the counted riders have no bus of their line in "
                    f"{own.side.subject.label}. They are in none of its figures, which flatters it."
                )
        if self.before and self.settings.timetable.running_times == "observed":
            said.append("Each feed is priced on its own running times, so the change in cost includes any new ones.")
        if self.after.side.subject.release and 0 < len(self.dates_in_force) < len(self.dates):
            said.append(
                "Only some of the counts were taken under the release. To set its forecast beside the outcome, "
                f"set from = {_iso(self.dates_in_force[0])} under [counts]."
            )
        return said

    @property
    def assumptions(self) -> list[str]:
        said = []
        for own in self.sides.values():
            label, ran = own.side.subject.label, set(self.counts.dates_under(own.side)).intersection(self.dates)
            said.append(f"The service of {label} is that of {long_date(own.date)}. {_vehicles(own)}")
            if ran:
                said.append(f"The buses are taken to have run to {label} {_when(sorted(ran))}.")
            if reason := _BLOCKED_AFRESH.get(own.service.blocks.basis):
                said.append(f"Since {label} {reason}, its timetable is blocked afresh under those of the settings.")
        given = bool(self.settings.vehicles) and all(each.has_costs for each in self.settings.vehicles)
        source = "come from the settings" if given else "include round defaults, which are no agency's"
        said += [
            "Riders are smoothed from the counts, and take the next bus of their line. They are taken not to come "
            "or go as the timetable changes. Lines and hours with too few counts are in no figure for riders.",
            f"Costs are estimates from the timetable and its blocks, not accounts. They {source}: "
            f"{rates_in_words(self.settings.fleet)}",
            "Where one bus could run several of a feed's blocks in a day, it is taken to.",
            *dict.fromkeys(each.message for each in self.after.network.findings if each.code.startswith("deadheads_")),
        ]
        if DemandFactors.of(self.settings) != DemandFactors():
            said.append("The riders are as counted: demand_factor is for planning, and is not applied.")
        return said


def _described(own: ScoredSide) -> dict[str, Any]:
    about = {"feed": own.side.subject.label, "date": _iso(own.date), "basis": own.service.blocks.basis}
    ranges = ranges_by_days(own.score.by_days) if own.score.by_days else {}
    return {**about, **own.measures, "unserved_share": round(own.score.unserved_share, 4), "ranges": ranges}


def _vehicles(own: ScoredSide) -> str:
    if own.side.subject.release:
        return "Its vehicles are those that it assigns."
    if own.service.problem.todays_seats.empty:
        return "Its vehicles are assumed from these counts' loads, as today's are in a plan."
    return "Its vehicles are those that the counts name, and are assumed from the loads elsewhere."


def _share(figure: Figure) -> float:
    return (figure.difference or 0) / (figure.before or 1)


def _iso(date: str) -> str:
    return f"{pd.Timestamp(date):%Y-%m-%d}"


def _when(dates: Sequence[str]) -> str:
    if len(dates) <= 2:
        return f"on {listed([long_date(date) for date in dates])}"
    return f"on {len(dates)} days from {long_date(dates[0])} to {long_date(dates[-1])}"
