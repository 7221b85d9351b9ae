"""The canonical GTFS validator's rules, run on this machine."""

import tempfile
from collections import Counter
from pathlib import Path

import gtfs_guru


def validator_errors(zipped_feed: bytes, date: str) -> dict[str, int]:
    """How many errors of each code the feed has, as seen on `date` (YYYYMMDD)."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "gtfs.zip")
        path.write_bytes(zipped_feed)
        report = gtfs_guru.validate(str(path), date=f"{date[:4]}-{date[4:6]}-{date[6:]}")
    return dict(sorted(Counter(notice.code for notice in report.errors()).items()))
