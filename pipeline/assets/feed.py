"""The asset `feed`: the GTFS feed to plan from, as text."""

from gtfs_io.feed.files import Feed
from pipeline.assets.inputs import GTFS_FEED
from pipeline.assets.step import AssetStep, Metadata
from pipeline.hashing import sha256
from pipeline.replanning.starting_feed import StartingFeed


def _described(start: StartingFeed, feed: Feed) -> list[Metadata]:
    origin = f"release {start.follows.id}" if start.follows else "the agency's feed"
    return [{"planned_from": origin, "files": len(feed.files)}]


STEP = AssetStep(
    "feed",
    "reading",
    {"feed": "The GTFS feed to plan from: the agency's own or, in an unattended run, the one last published."},
    settings=lambda run: run.start,
    make=lambda start: start.feed,
    describe=_described,
    basis=lambda run: {name: sha256(data) for name, data in run.start.feed.files.items()},
    sources=("inputs", GTFS_FEED),
)
