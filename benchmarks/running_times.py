"""How close observed running times come to the truth, in the synthetic city.

    python -m benchmarks.running_times [--seeds 10] [--days 10] [--sampling 0.2]

Bias is the mean of new less true running time over a weekday's trips, and error the mean of its size.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.clocked_city import clocked_counts, evenly, rush_hours
from gtfs_io.counts import CountOptions, load_counts
from gtfs_io.feed.files import Feed
from gtfs_io.feed.schedule import read_schedule
from pipeline.assets.network import NetworkSettings, derive_network
from pipeline.assets.running_times import RunningTimes, RunningTimeSettings, find_running_times
from pipeline.demo.city import city_feed
from pipeline.replanning.counts import Observed
from pipeline.settings import Settings

TRUTHS = {"right": evenly(1), "10% short": evenly(1.1), "10% long": evenly(0.9), "mixed": rush_hours}
# The times that a counter records, and the columns that it therefore lacks.
RECORDED = {"both": [], "arrival": ["service_departure_time"], "departure": ["service_arrival_time"]}
OBSERVED = Settings.model_validate({"timetable": {"running_times": "observed"}})


class City:
    def __init__(self, feed: Feed, settings: Settings = OBSERVED) -> None:
        self.feed, self.settings, self.schedule = feed, settings, read_schedule(feed)
        self.network = derive_network(NetworkSettings.of(settings), feed, self.schedule)
        self.trips = self.schedule.on("weekday").set_index("trip_id")
        self.scheduled = self.trips.arrival - self.trips.departure

    def weekdays(self, days: int) -> list[str]:
        return list(self.schedule.dates.index[self.schedule.dates == "weekday"][:days])

    def running_times(self, counts: pd.DataFrame) -> RunningTimes:
        with tempfile.TemporaryDirectory() as folder:
            counts.to_csv(Path(folder, "board_alight.txt"), index=False)
            read = Observed(load_counts([folder], self.feed, self.schedule, CountOptions()), pd.DataFrame())
        return find_running_times(RunningTimeSettings.of(self.settings), self.schedule, self.network, read)

    def estimated(self, found: RunningTimes) -> pd.Series:
        """By weekday trip, its running time in seconds."""
        return (found.network or self.network).trips.running[self.trips.index]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--sampling", type=float, default=0.2)
    asked, city = parser.parse_args(), City(city_feed())
    print(f"The mean trip is scheduled to take {city.scheduled.mean():.0f} s.\n")
    print("| Schedule | Times recorded | Its error, s | New error, s | Bias, s | Trips changed |")
    print("|---|---|--:|--:|--:|--:|")
    for name, pace in TRUTHS.items():
        truth = city.scheduled * pace(city.trips)
        for recorded, dropped in RECORDED.items():
            runs = []
            for seed in range(asked.seeds):
                counts = clocked_counts(
                    city.schedule, city.weekdays(asked.days), pace, sampling=asked.sampling, seed=seed
                )
                new = city.estimated(city.running_times(counts.drop(columns=dropped)))
                runs.append([(new - truth).abs().mean(), (new - truth).mean(), (new != city.scheduled).mean()])
            (error, bias, changed), was = pd.DataFrame(runs).mean(), (city.scheduled - truth).abs().mean()
            print(f"| {name} | {recorded} | {was:.0f} | {error:.0f} | {bias:+.0f} | {changed:.1%} |", flush=True)


if __name__ == "__main__":
    main()
