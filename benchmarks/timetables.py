"""The agency's plan and each timetable method's, on the days that they were fitted to and on others.

    python -m benchmarks.timetables FEED COUNTS FOLDER --seen FIRST LAST --unseen FIRST LAST [--goals save even_load]

Each method is a whole run into FOLDER, on the counts of the seen days. The riders of each span of days, smoothed over
30 minutes, then ride its timetable for the reference date on the vehicles assigned. Prints a Markdown table.
"""

import argparse
import datetime as dt
import json
from dataclasses import replace
from pathlib import Path

import pandas as pd

from engines.demand.estimate import estimate_demand
from engines.demand.sample import Demand
from engines.demand.smoothing import USUAL_WIDTH
from engines.model.line import Timetable
from engines.model.vehicles import type_names
from engines.planning.today import Baseline, CountedLine
from engines.timetable.replay import Figures, figures_of, replay
from gtfs_io.counts import load_counts
from gtfs_io.feed.files import read_feed
from gtfs_io.feed.schedule import read_schedule
from pipeline.assets.demand import DemandSettings, find_demand
from pipeline.assets.network import NetworkSettings, derive_network
from pipeline.assets.plan import PlanSettings, planning_problem
from pipeline.orchestration.running import run_job
from pipeline.replanning.counts import Observed
from pipeline.settings import Settings
from pipeline.tables.observations import observe, samples

METHODS = ("even_headway", "even_load", "combined", "exact", "cycle")
Span = list[dt.date]


class Riders:
    """Those of the reference day's lines, on each of some spans of days."""

    def __init__(self, feed_path: Path, counts_path: Path, spans: list[Span]) -> None:
        settings, feed = Settings(), read_feed(feed_path)
        schedule = read_schedule(feed)
        network = derive_network(NetworkSettings.of(settings), feed, schedule)
        counts = load_counts([counts_path], feed, schedule, settings.counts.options())
        observed = observe(schedule, counts.loads)
        parts = [observed[observed.service_date.between(*(f"{day:%Y%m%d}" for day in span))] for span in spans]
        seen = Observed(counts, parts[0])
        demand = find_demand(DemandSettings.of(settings), schedule, network, seen)
        today = Baseline.of(planning_problem(PlanSettings.of(settings), schedule, network, seen, demand))
        self.date, self.names = network.reference_date, type_names(settings.fleet)
        self.lines = today.lines_on(network.reference_day)
        self.demands: list[dict[str, Demand]] = [
            {
                day.name: estimate_demand(day.line, sample, USUAL_WIDTH)
                for day, sample in samples(schedule, network, part, "")
                if len(sample) >= settings.timetable.min_counted_trips
            }
            for part in parts
        ]

    def published(self, release: Path) -> dict[CountedLine, Timetable]:
        schedule = read_schedule(read_feed(release / "gtfs.zip"))
        table = pd.read_csv(release / "trips.csv", dtype="str", keep_default_na=False)
        trips = schedule.on(schedule.dates[self.date])[["trip_id", "departure"]].merge(table.drop(columns="departure"))
        own = {line: trips[trips.source_trip_id.isin(line.named.trip_ids)] for line in self.lines}
        return {
            line: Timetable(
                line.named.trip_ids.get_indexer(rows.source_trip_id),
                rows.departure.to_numpy(),
                self.names.get_indexer(rows.assigned_vehicle),
            )
            for line, rows in own.items()
        }

    def on(self, timetables: dict[CountedLine, Timetable]) -> list[Figures]:
        def ridden(line: CountedLine, demand: Demand) -> Figures:
            played = replay(line.problem, timetables[line], demand)
            return figures_of(replace(played, deviation=0 * played.deviation), timetables[line].vehicle)

        return [
            sum((ridden(line, span[line.name]) for line in self.lines if line.name in span), Figures())
            for span in self.demands
        ]


def row(goal: str, plan: str, fleet: dict, figures: list[Figures]) -> str:
    forms = {"mean_wait_minutes": ".2f", "crowded_share": ".1%", "load_discrepancy": ".1%"}
    cells = [goal, plan, *("unknown" if fleet[name] is None else f"{fleet[name]:,.0f}" for name in ("buses", "cost"))]
    cells += [" / ".join(format(getattr(each, name), form) for each in figures) for name, form in forms.items()]
    return f"| {' | '.join(cells)} | {figures[0].headway_deviation:.1%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("feed", "counts", "folder"):
        parser.add_argument(name, type=Path)
    for name in ("--seen", "--unseen"):
        parser.add_argument(name, nargs=2, type=dt.date.fromisoformat, required=True, metavar=("FIRST", "LAST"))
    parser.add_argument("--goals", nargs="+", choices=("save", "serve", "even_load"), default=["save"])
    options = parser.parse_args()
    riders, rows = Riders(options.feed, options.counts, [options.seen, options.unseen]), []
    for goal in options.goals:
        for method in METHODS:
            settings = {
                "gtfs": str(options.feed.absolute()),
                "apc": [str(options.counts.absolute())],
                "out": str(options.folder.absolute() / f"{goal}-{method}"),
                "goal": goal,
                "counts": dict(zip(("from", "until"), options.seen, strict=True)),
                "timetable": {"method": method},
            }
            release = run_job(Settings.model_validate(settings))
            summary = json.loads((release / "summary.json").read_text(encoding="utf-8"))
            rows.append(row(f"`{goal}`", f"`{method}`", summary["after"], riders.on(riders.published(release))))
    print("| Goal | Plan | Buses | Cost | Mean wait, minutes | Crowded share | Load discrepancy | Headway deviation |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    today = riders.on({line: line.problem.today for line in riders.lines})
    print(row("", "The agency's", summary["before"], today), *rows, sep="\n")


if __name__ == "__main__":
    main()
