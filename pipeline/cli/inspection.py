"""Reads the inputs as a run would, but carries on past each problem as far as it can."""

import tempfile
from pathlib import Path

import pandas as pd

from gtfs_io.counts import match_counts, match_rates, read_counts
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.findings import Finding
from gtfs_io.problems import Problems
from pipeline.assets.network import NetworkSettings, derive_network
from pipeline.places.copies import local_path
from pipeline.releases.agency_feed import read_agency_feed
from pipeline.releases.inputs import local_feed
from pipeline.settings.load import load_settings, sound_settings
from pipeline.tables.line_rules import check_rules


def inspect_inputs(config: Path | None, **flags: object) -> tuple[list[Finding], pd.DataFrame | None]:
    """Every finding, and the counts' match rates by route if they could be matched."""
    with tempfile.TemporaryDirectory() as downloads:
        return _inspected(config, flags, Path(downloads))


def _inspected(
    config: Path | None, flags: dict[str, object], downloads: Path
) -> tuple[list[Finding], pd.DataFrame | None]:
    problems = Problems()
    settings = feed = schedule = records = rates = None
    with problems.noted():
        settings = load_settings(config, None, **flags)
    settings = settings or sound_settings(config, **flags)
    if settings.gtfs or not problems.findings:
        with problems.noted():
            feed, left_out = read_agency_feed(local_feed(settings.required("gtfs"), downloads), settings)
            problems.findings += left_out
            schedule = read_schedule(feed, settings.route_types)
            problems.findings += schedule.findings

    options = settings.counts.options()
    with problems.noted():
        paths = [local_path(place, downloads) for place in settings.apc]
        records = read_counts(paths, schedule.timezone if schedule else "UTC", options, feed.files if feed else {})
        problems.findings += records.findings
    if feed and schedule:
        with problems.noted():
            problems.findings += derive_network(NetworkSettings.of(settings), feed, schedule).findings
        with problems.noted():
            check_rules(settings.timetable, schedule)
        if records:
            with problems.noted():
                counts = match_counts(records, feed, schedule, options)
                problems.findings += counts.findings
                rates = match_rates(counts.ledger)
    return list(dict.fromkeys(problems.findings)), rates
