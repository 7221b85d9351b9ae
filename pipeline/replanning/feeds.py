"""Feeds that the output folder has kept."""

from gtfs_io.feed.files import Feed


def carried_over(source: Feed, old_source: Feed, published: Feed) -> Feed | None:
    """The published timetable, with the agency's later edits to other files. None if it has edited the timetable."""
    ours, theirs = _differing(published, old_source), _differing(source, old_source)
    timetable = {f"{name}.txt" for name in ("trips", "stop_times", "calendar", "calendar_dates", "frequencies")}
    if theirs & ((ours - {"feed_info.txt"}) | timetable | {"transfers.txt"}):
        return None
    files = {name: data for name, data in published.files.items() if name not in theirs}
    return Feed(files | {name: data for name, data in source.files.items() if name in theirs})


def _differing(one: Feed, other: Feed) -> set[str]:
    return {name for name in one.files.keys() | other.files.keys() if one.files.get(name) != other.files.get(name)}
