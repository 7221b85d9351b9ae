"""Plans a feed with battery buses: alone, and then a few of them beside diesels.

    python -m benchmarks.batteries GTFS OUT [--beside-diesels 40]

The buses, the depot in the middle of the terminals and the chargers are invented.
"""

import argparse
import json
import time
from pathlib import Path

from gtfs_io.feed.files import read_feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.feed.terminals import cluster_terminals, terminals_by_name
from pipeline.api import run

BATTERY = '[[vehicles]]\nname = "battery"\nseats = 39\nbattery_kwh = 400\nkwh_per_km = 1.4\nkw_while_out = 6\n'
DIESEL = '[[vehicles]]\nname = "diesel"\nseats = 39\ncost_per_km = 1.6\n'


def sites(gtfs: Path) -> str:
    """A depot with 150 kW plugs for all, and two of 450 kW at each of the five terminals where most trips end."""
    schedule = read_schedule(read_feed(gtfs))
    ends = schedule.trips.last_stop.map(terminals_by_name(schedule.stops, cluster_terminals(schedule, 0.3)))
    lat, lon = schedule.stops.loc[ends, ["lat", "lon"]].mean()
    text = f'[[blocking.depots]]\nname = "garage"\nlat = {lat}\nlon = {lon}\n'
    text += '[[blocking.chargers]]\nplace = "garage"\nkw = 150\n'
    busiest = ends.value_counts().index[:5]
    return text + "".join(
        f"[[blocking.chargers]]\nplace = {json.dumps(each)}\nkw = 450\nplugs = 2\n" for each in busiest
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("gtfs", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--beside-diesels", type=int, default=40)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    fleets = {"alone": BATTERY, "mixed": f"{DIESEL}{BATTERY}available = {options.beside_diesels}\n"}
    for name, fleet in fleets.items():
        settings, began = options.out / f"{name}.toml", time.perf_counter()
        settings.write_text(fleet + sites(options.gtfs), encoding="utf-8")
        release = run(gtfs=options.gtfs, config=settings, out=options.out / name)
        after = json.loads((release / "summary.json").read_text(encoding="utf-8"))["after"]
        gap = after["objective"] / after["objective_lower_bound"] - 1
        print(f"{name}: {after['vehicles']}, cost {after['cost']:,.0f}, {gap:.2%} over the bound,", end=" ")
        print(f"{time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
