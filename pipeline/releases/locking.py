"""One run at a time for each output folder."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from gtfs_io.findings import Code, InputError
from pipeline.errors import RunFailed
from pipeline.hashing import digest
from pipeline.places.folders import LocalFolder
from pipeline.places.urls import is_url
from pipeline.progress import log
from pipeline.releases.publishing import Publisher
from pipeline.settings.publishing import Destination

OUT_UNWRITABLE = Code(
    "out_unwritable", "error", "The output folder, or its work folder, cannot be made or written to.",
    "Give a folder that you may write to.",
)  # fmt: skip

LONGEST_WAIT_SECONDS = 3 * 3600
_LOCK = "evenload.lock"


def work_folder(destination: Destination) -> Path:
    """A folder named in the settings may serve several agencies, so each has its own inside it."""
    out, named = destination.out, destination.terms.work
    if not named and not is_url(out):
        return Path(out, "work")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "evenload")
    return Path(named or cache, digest(out.rstrip("/"))[:16])


@contextmanager
def locked(destination: Destination) -> Iterator[Publisher]:
    """The output folder, tidied. The system frees the lock of a process that dies."""
    publisher, work = Publisher(destination), work_folder(destination)
    lock = filelock.FileLock(work / _LOCK, thread_local=False)
    with writing_to(work):
        _claim(work)
        _acquire(lock)
    try:
        LocalFolder(work).sweep()
        publisher.tidy()
        yield publisher
    finally:
        lock.release()


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """A folder that cannot be written to is the settings' fault, unless the disk is full."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        message = f"It cannot be written to ({error.strerror})."
        raise InputError(OUT_UNWRITABLE.found(message, file=str(folder))) from None


def _acquire(lock: filelock.BaseFileLock) -> None:
    with suppress(filelock.Timeout):
        lock.acquire(blocking=False)
        return
    log.info("waiting for another run that publishes to the same folder")
    try:
        lock.acquire(LONGEST_WAIT_SECONDS, poll_interval=0.2)
    except filelock.Timeout:
        raise RunFailed(f"Another run has held {lock.lock_file} for hours. Stop it, and run again.") from None


def _claim(work: Path) -> None:
    """Its contents are replaced freely, so it must not be somebody's own folder."""
    work.mkdir(parents=True, exist_ok=True)
    names = {path.name for path in work.iterdir()} - {"sensor"}
    mark = work / "CACHEDIR.TAG"
    if names and mark.name not in names:
        cure = "Move it, publish elsewhere, or set work under [publishing]."
        raise InputError(OUT_UNWRITABLE.found("This folder is not evenload's own.", file=str(work), cure=cure))
    # The standard mark of a folder that backups may leave out.
    mark.write_text("Signature: 8a477f597d28d172789f06886806bc55\n", encoding="ascii")
