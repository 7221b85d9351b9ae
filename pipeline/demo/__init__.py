"""A small synthetic city, and two weeks of made-up counts for it."""

from pathlib import Path

import pandas as pd

from gtfs_io.feed.schedule import read_schedule
from pipeline.demo.city import city_feed
from pipeline.demo.riders import count_riders

# Sundays are not counted, to show that lines without counts keep their trips.
COUNT_DATES = [f"{date:%Y%m%d}" for date in pd.date_range("2026-11-02", periods=14) if date.day_name() != "Sunday"]


def write_demo(folder: Path) -> tuple[Path, Path]:
    """Write the feed and its GTFS-ride counts, and return their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    feed = city_feed()
    (folder / "gtfs.zip").write_bytes(feed.zipped())
    count_riders(read_schedule(feed), COUNT_DATES).to_csv(folder / "board_alight.txt", index=False)
    return folder / "gtfs.zip", folder / "board_alight.txt"
