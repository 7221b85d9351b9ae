"""Who may plan an order. This loads no solver, so that a worker can claim one, or pass it by, at once."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock


def outcome_folder(order: Path) -> Path:
    return order.with_suffix("")


@contextmanager
def claimed(order: Path, *, wait: bool = False) -> Iterator[bool]:
    """Whether the caller holds the order, and so no other process is at it. The claim ends if the process dies."""
    lock = filelock.FileLock(order.with_suffix(".lock"), mode=0o666)
    with suppress(filelock.Timeout):
        lock.acquire(-1 if wait else 0, poll_interval=0.1)
    try:
        yield lock.is_locked
    finally:
        lock.release()
