"""Which files belong to a feed. A feed is published, so what only lies beside it must stay behind."""

from collections.abc import Collection
from pathlib import PurePosixPath

from gtfs_io.feed.files import Feed
from gtfs_io.findings import Code, Finding

FILES_LEFT_OUT = Code(
    "files_left_out", "warning", "Files beside the feed's own are not part of it, and are not published.",
    "Keep the feed in a folder of its own. To publish a file that is not .txt or .geojson, give the feed as a zip.",
)  # fmt: skip

_FEED_SUFFIXES = {".txt", ".geojson"}  # of GTFS and of its extensions
_PRIVATE_SUFFIXES = {".toml", ".env", ".pem", ".key", ".p12", ".pfx", ".ppk"}  # settings and keys


def may_belong(name: str, *, zipped: bool) -> bool:
    """Whoever made a zip chose its files, so unknown ones belong. A folder gathers logs, exports and settings."""
    path = PurePosixPath(name.lower())
    return _PRIVATE_SUFFIXES.isdisjoint(path.suffixes) and (zipped or path.suffix in _FEED_SUFFIXES)


def own_files(feed: Feed, *, zipped: bool, private: Collection[str] = ()) -> tuple[Feed, tuple[Finding, ...]]:
    """The feed without what does not belong, nor the files named as `private`, and a finding that lists them."""
    others = sorted(name for name in feed.files if name in private or not may_belong(name, zipped=zipped))
    if not others:
        return feed, ()
    message = f"These files are not part of the feed, and are left out of it: {', '.join(others)}."
    kept = {name: data for name, data in feed.files.items() if name not in others}
    return Feed(kept), (FILES_LEFT_OUT.found(message),)
