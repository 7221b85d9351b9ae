"""Passenger counts: read from any format (`read_counts`), then matched to a schedule and cleaned (`match_counts`)."""

from gtfs_io.counts.ledger import REASONS, match_rates
from gtfs_io.counts.loading import Counts, load_counts, match_counts
from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.reading import draft_columns, read_counts
from gtfs_io.counts.records import Records

__all__ = [
    "REASONS",
    "CountOptions",
    "Counts",
    "Records",
    "draft_columns",
    "load_counts",
    "match_counts",
    "match_rates",
    "read_counts",
]
