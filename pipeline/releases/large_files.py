"""The hash of a large input, such as a street map, remembered for as long as the file is untouched."""

import hashlib
import json
import time
from contextlib import suppress
from pathlib import Path

from pipeline.hashing import digest
from pipeline.places.folders import LocalFolder

_MEMORY = "large-file.json"
_SETTLED_SECONDS = 2  # a file system's clock may be too coarse to tell two writes within this apart


def remembered_hash(path: Path, work: Path) -> str:
    """Its SHA-256. One file is remembered. Raises `OSError` if it cannot be read."""
    stat = path.stat()
    stamp = digest([str(path.resolve()), stat.st_size, stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns])
    with suppress(ValueError, KeyError):
        return json.loads(LocalFolder(work).read(_MEMORY) or "")[stamp]
    with path.open("rb") as file:
        found = hashlib.file_digest(file, "sha256").hexdigest()
    if time.time() - stat.st_mtime > _SETTLED_SECONDS:
        LocalFolder(work).write({_MEMORY: json.dumps({stamp: found}).encode()})
    return found
