"""What a run is doing now. The command line shows it; Dagster keeps it in the run's log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.redaction import redacted


def _redact(record: logging.LogRecord) -> bool:
    record.msg, record.args = redacted(record.getMessage()), None
    return True


log = logging.getLogger("evenload")
log.addFilter(_redact)


def reached(done: float, message: str, *values: object) -> None:
    """A step begins, with about the share `done` of a usual run's time behind it."""
    log.info(message, *values, extra={"done": done})


@contextmanager
def shown_by(handler: logging.Handler) -> Iterator[None]:
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
