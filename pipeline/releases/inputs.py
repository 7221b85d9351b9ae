"""A run's inputs: fetched, waited for, and known by their hashes."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gtfs_io.feed.membership import may_belong
from gtfs_io.findings import InputError
from gtfs_io.streets.graph import StreetMap
from pipeline.errors import RunFailed
from pipeline.hashing import digest, product
from pipeline.places.copies import copy_folder, local_path
from pipeline.places.folders import LocalFolder, folder_at
from pipeline.progress import log
from pipeline.redaction import redacted, shown
from pipeline.releases.large_files import remembered_hash
from pipeline.settings import Settings
from pipeline.urls import PLACE_WRONG, is_url, is_web

_NOT_PLANNING = {"gtfs", "apc", "out", "publishing", "unattended"}
_NOT_CARE = {"schedule", "time_zone", "watch", "settle_seconds", "retries", "retry_minutes"}
_MOST_WAITS = 20


@dataclass(frozen=True)
class Inputs:
    """Local paths, and the SHA-256 of every file: of the feed, of each of `apc`, and of those that settings name.

    `fingerprint` covers these, the settings and the product. `rules` covers only what shapes a plan.
    """

    feed: str
    counts: tuple[str, ...]
    hashes: dict[str, Any]
    rules: str
    fingerprint: str

    def street_map(self, settings: Settings, work: Path) -> StreetMap | None:
        """The one that the settings name, with its cache in the work folder."""
        if not (place := settings.blocking.streets):
            return None
        return StreetMap(
            Path(place), work / "streets", digest([*self.hashes["other"][settings.named_files.index(place)].values()])
        )


def gather_inputs(settings: Settings, work: Path) -> Inputs:
    feed = local_feed(settings.required("gtfs"), work)
    counts = [local_path(place, work) for place in settings.apc]
    out = f"{_whole(settings.out)}/" if settings.out else ()

    def of_the_feed(name: str) -> bool:
        return may_belong(name, zipped=False) and not _whole(str(feed / name)).startswith(out)

    hashes = {
        "gtfs": _hashes(feed, of_the_feed),
        "apc": [_hashes(path) for path in counts],
        "other": [
            _map_hash(Path(path), work) if path == settings.blocking.streets else _hashes(Path(path))
            for path in settings.named_files
        ],
    }
    rules = digest([settings.model_dump(mode="json", exclude=_NOT_PLANNING), hashes["other"]])
    care = settings.unattended.model_dump(exclude=_NOT_CARE)
    fingerprint = digest([hashes, rules, care, product()])
    return Inputs(str(feed), tuple(map(str, counts)), hashes, rules, fingerprint)


def stamp_of(settings: Settings, work: Path) -> str:
    """Changes when an input or a setting does, and is cheap: no local file is read."""
    feed = settings.required("gtfs")
    # A folder of its own, since the sensor does not hold the lock.
    feed_stamp = _hashes(local_feed(feed, work / "sensor", retry=False)) if is_web(feed) else folder_at(feed).stamps()
    places = [*settings.apc, *settings.named_files]
    return digest([settings.model_dump(mode="json"), feed_stamp, [folder_at(place).stamps() for place in places]])


def wait_until_still(settings: Settings) -> None:
    """A schedule may fire while a file is being written. Objects in a bucket appear whole."""
    folders = [LocalFolder(place) for place in (settings.gtfs or "", *settings.apc) if not is_url(place)]
    still, before = settings.unattended.settle_seconds, None
    for _ in range(_MOST_WAITS):
        stamps = [folder.stamps() for folder in folders]
        written = max((int(stamp.split()[1]) for own in stamps for stamp in own.values()), default=0) / 1e9
        if stamps == before or not still or time.time() - written >= still:
            return
        log.info("waiting for the inputs to finish arriving")
        before = stamps
        time.sleep(min(still, still - (time.time() - written)) + 0.01)
    raise RunFailed("The inputs are still being written. Write each file elsewhere, and move it in when it is whole.")


def check_places(settings: Settings, unattended: bool) -> None:
    """A run must not overwrite its input, nor take its own output for input."""
    out = settings.required("out")
    published = _whole(out)
    for place in (settings.required("gtfs"), *settings.apc):
        # A folder inside the feed's is not read, but the sensor would see it change.
        matters = unattended or place in settings.apc or _whole(place) == published
        if matters and f"{published}/".startswith(f"{_whole(place)}/"):
            message = f"The output folder {shown(out)} lies in this input."
            raise InputError(PLACE_WRONG.found(message, file=shown(place), cure="Publish to a folder of its own."))


def reads_own_feed(settings: Settings) -> bool:
    return _whole(settings.required("gtfs")) == f"{_whole(settings.required('out'))}/gtfs.zip"


def without_credentials(settings: Settings) -> Settings:
    """The settings as they may be written down."""
    hook = settings.publishing.model_copy(update={"webhook": settings.publishing.webhook and "(set)"})
    places = {key: redacted(shown(place)) for key in ("gtfs", "out") if (place := getattr(settings, key))}
    counts = tuple(redacted(shown(place)) for place in settings.apc)
    return settings.model_copy(update={**places, "apc": counts, "publishing": hook})


def local_feed(place: str, work: Path, *, retry: bool = True) -> Path:
    if not is_web(place):
        return local_path(place, work)
    from pipeline.places.web import download

    return download(place, copy_folder(place, work), retry=retry)


def _hashes(path: Path, wanted: Callable[[str], bool] = bool) -> dict[str, str]:
    """Of a file, or of a folder's `wanted` files by name. What cannot be read is left for its reader to explain."""
    hashes = {}
    for name in LocalFolder(path).stamps():
        # Excel keeps a ~$ file beside a workbook for as long as it is open.
        if name and (Path(name).name.startswith((".", "~$")) or not wanted(name)):
            continue
        try:
            with (path / name).open("rb") as file:
                hashes[name or path.name] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            hashes[name or path.name] = "unreadable"
    return hashes


def _map_hash(path: Path, work: Path) -> dict[str, str]:
    try:
        return {path.name: remembered_hash(path, work)}
    except OSError:
        return {path.name: "unreadable"}


def _whole(place: str) -> str:
    return place.rstrip("/") if is_url(place) else Path(place).resolve().as_posix().rstrip("/")
