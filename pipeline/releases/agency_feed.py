"""The agency's feed, without the settings and other files that lie among its own."""

import codecs
import re
from pathlib import Path

from gtfs_io.feed.files import Feed, read_feed
from gtfs_io.feed.membership import own_files
from gtfs_io.findings import Finding
from pipeline.settings import Settings

# A key of the settings that can hold a secret, or a shell variable. No row of a table starts so.
_SETTING = re.compile(r"(?mi)^[# \t]*(?:(?:publishing\.)?webhook|gtfs|apc|export \w+|AWS_\w+)[ \t]*=")
_LARGEST_SETTINGS_BYTES = 100_000


def read_agency_feed(path: Path, settings: Settings) -> tuple[Feed, tuple[Finding, ...]]:
    """`path` is the feed on this machine. The findings say what was left out."""
    feed, folder = read_feed(path), path.resolve()
    named = (Path(place).resolve() for place in (*settings.apc, *settings.named_files))
    private = {file.name for file in named if file.parent == folder}
    if "ride_feed_info.txt" in feed.files:  # a GTFS-ride feed, whose counts are meant to go with it
        private.discard("board_alight.txt")
    private |= {name for name, data in feed.files.items() if _holds_settings(data)}
    return own_files(feed, zipped=not path.is_dir(), private=private)


def _holds_settings(data: bytes) -> bool:
    """Settings may have any name, and so may a copy of them."""
    if len(data) > _LARGEST_SETTINGS_BYTES:
        return False
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return bool(_SETTING.search(data.decode("utf-16" if wide else "utf-8-sig", "replace")))
