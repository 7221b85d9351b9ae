"""Local copies of remote inputs. Only what has changed is fetched."""

import hashlib
import json
from pathlib import Path, PurePosixPath

from gtfs_io.findings import InputError
from pipeline.places.bucket import BucketFolder
from pipeline.places.folders import LocalFolder
from pipeline.redaction import shown
from pipeline.urls import PLACE_WRONG, is_url


def copy_folder(place: str, work: Path) -> Path:
    """Where the copy of a remote place is kept."""
    return work / "downloads" / hashlib.sha256(place.encode()).hexdigest()[:16]


def local_path(place: str, work: Path) -> Path:
    """The path itself, or an up-to-date copy of an object or a prefix in a bucket."""
    if not is_url(place):
        return Path(place)
    bucket, copy = BucketFolder(place), LocalFolder(copy_folder(place, work))
    if not (stamps := bucket.stamps()):
        raise InputError(PLACE_WRONG.found("There is no such bucket, or nothing under that name.", file=shown(place)))
    top = PurePosixPath("files", PurePosixPath(bucket.url).name)
    known = json.loads(copy.read("stamps.json") or "{}")
    for name in LocalFolder(copy.root / top).stamps().keys() - stamps.keys():
        copy.remove(str(top / name))
    for name, stamp in stamps.items():
        # A key is any text, and must not lead out of the copy.
        inside = ".." not in name.replace("\\", "/").split("/") and ":" not in name.partition("/")[0][:2]
        current = known.get(name) == stamp and (copy.root / top / name).exists()
        if inside and not current and (data := bucket.read(name)) is not None:
            copy.write({str(top / name): data})
    copy.write({"stamps.json": json.dumps(stamps).encode()})
    return copy.root / top
