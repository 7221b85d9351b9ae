"""Times a study against a plain run of each of its scenarios, and checks that the rows equal the runs."""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

MEASURES = ["cost", "buses", "mean_wait_minutes", "crowded_share"]
EIGHT = """
[sweep]
counts.demand_factor = [1, 3]
blocking.interline = [true, false]
timetable.max_headway_minutes = [30, 60]
"""


def timed(*arguments: object) -> np.ndarray:
    """The wall and CPU seconds of a command, its other processes included."""
    started, cpu = time.monotonic(), sum(os.times()[2:4])
    subprocess.run([sys.executable, "-m", "pipeline", *map(str, arguments)], check=True, capture_output=True)
    return np.array([time.monotonic() - started, sum(os.times()[2:4]) - cpu])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gtfs")
    parser.add_argument("apc")
    parser.add_argument("out", type=Path, help="a new folder")
    parser.add_argument("--scenarios", type=Path, help="default: a sweep of eight")
    asked = parser.parse_args()
    asked.out.mkdir(parents=True)
    if not (file := asked.scenarios):
        (file := asked.out / "eight.toml").write_text(EIGHT, encoding="utf-8")
    folder = asked.out / "study"
    study = timed("study", "--gtfs", asked.gtfs, "--apc", asked.apc, "--scenarios", file, "--out", folder)
    runs = np.zeros(2)
    for number, row in pd.read_csv(folder / "study.csv").query("feasible").iterrows():
        runs += timed("run", "--config", folder / row.settings, "--out", asked.out / f"run-{number}")
        plan = json.loads(next(asked.out.glob(f"run-{number}/releases/*/summary.json")).read_bytes())["after"]
        print(f"{row.scenario}: {'equal' if [plan[key] for key in MEASURES] == list(row[MEASURES]) else 'DIFFERENT'}")
    for name, one, all_runs in zip(("Wall", "CPU"), study, runs, strict=True):
        print(f"{name} seconds: the study {one:.0f}, the runs {all_runs:.0f}, a ratio of {one / all_runs:.2f}")


if __name__ == "__main__":
    main()
