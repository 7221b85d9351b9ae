"""One run at a time for each output folder, whoever starts it and wherever their work folder is."""

import errno
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from gtfs_io.findings import Code, InputError
from pipeline.errors import RunFailed
from pipeline.hashing import digest
from pipeline.places.folders import LocalFolder
from pipeline.progress import log
from pipeline.releases.held_bucket import HeldBucket
from pipeline.releases.output_folder import LOCK
from pipeline.releases.publishing import Publisher
from pipeline.settings.publishing import Destination
from pipeline.urls import is_url

OUT_UNWRITABLE = Code(
    "out_unwritable", "error", "The output folder, or its work folder, cannot be made or written to.",
    "Give a folder that you may write to.",
)  # fmt: skip

LONGEST_WAIT_SECONDS = 3 * 3600
_LOCK_NAME = Path(LOCK).name


def work_folder(destination: Destination) -> Path:
    """A folder named in the settings may serve several agencies, so each has its own inside it."""
    out, named = destination.out, destination.terms.work
    if not named and not is_url(out):
        return Path(out, "work")
    return Path(named or _cache_folder(), digest(out.rstrip("/"))[:16])


@contextmanager
def locked(destination: Destination, *, working: bool = False) -> Iterator[Publisher]:
    """The output folder, tidied. With `working`, the work folder is ready for use too."""
    out = destination.out
    folder = HeldBucket(out, destination.terms.s3) if is_url(out) else LocalFolder(out)
    work = work_folder(destination) if working else None
    if work:
        with writing_to(work):
            _claim(work)
    with ExitStack() as stack:
        if isinstance(folder, LocalFolder):
            stack.enter_context(_file_lock(folder.root / LOCK))
        else:
            if work:  # exact, whatever the store can do
                stack.enter_context(_file_lock(work / _LOCK_NAME))
            stack.callback(folder.release)
            _wait(folder.acquire, folder.place(LOCK))
        if work:
            LocalFolder(work).sweep()
        publisher = Publisher(destination, folder)
        publisher.tidy()
        yield publisher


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


def _cache_folder() -> Path:
    """In the user's home or, for an account that has none to write to, among the temporary files."""
    with suppress(OSError, RuntimeError):
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "evenload")
        cache.mkdir(parents=True, exist_ok=True)
        if os.access(cache, os.W_OK):
            return cache
    user = os.getuid() if hasattr(os, "getuid") else 0  # on Windows, each user has a temporary folder
    cache = Path(tempfile.gettempdir(), f"evenload-{user}")
    with writing_to(cache):
        cache.mkdir(mode=0o700, exist_ok=True)
        if cache.lstat().st_uid != user:
            raise PermissionError(errno.EACCES, "it is another user's; set work under [publishing]")
    return cache


@contextmanager
def _file_lock(path: Path) -> Iterator[None]:
    """The system frees the lock of a process that dies."""
    # Every account that publishes there has to open it.
    lock = filelock.FileLock(path, mode=0o666, thread_local=False)

    def acquire(seconds: float) -> bool:
        with suppress(filelock.Timeout):
            lock.acquire(seconds, poll_interval=0.2)
        return lock.is_locked

    with writing_to(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        _wait(acquire, str(path))
    try:
        yield
    finally:
        lock.release()


def _wait(acquire: Callable[[float], bool], lock: str) -> None:
    if not acquire(0):
        log.info("waiting for another run that publishes to the same folder")
        if not acquire(LONGEST_WAIT_SECONDS):
            raise RunFailed(f"Another run has held {lock} for hours. Stop it, and run again.")


def _claim(work: Path) -> None:
    """Its contents are replaced freely, so it must not be somebody's own folder."""
    work.mkdir(parents=True, exist_ok=True)
    names = {path.name for path in work.iterdir()} - {"sensor", _LOCK_NAME}
    mark = work / "CACHEDIR.TAG"
    if names and mark.name not in names:
        cure = "Move it, publish elsewhere, or set work under [publishing]."
        raise InputError(OUT_UNWRITABLE.found("This folder is not evenload's own.", file=str(work), cure=cure))
    if mark.name not in names:
        # The standard mark of a folder that backups may leave out.
        mark.write_text("Signature: 8a477f597d28d172789f06886806bc55\n", encoding="ascii")
