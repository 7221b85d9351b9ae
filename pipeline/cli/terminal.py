"""The streams through which all that a command prints passes, and a run's progress on them."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO

import typer

from pipeline.progress import shown_by
from pipeline.redaction import redacted


class _Guarded:
    """Redacts, and escapes what the stream's code page lacks. It has no `buffer`, by which click would go round it."""

    errors = "backslashreplace"

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.encoding = stream, stream.encoding or "utf-8"
        self.isatty, self.fileno = stream.isatty, stream.fileno

    def write(self, text: str) -> int:
        self._stream.write(redacted(text).encode(self.encoding, self.errors).decode(self.encoding))
        return len(text)

    def flush(self) -> None:
        self._stream.flush()


@contextmanager
def guarded_output() -> Iterator[None]:
    """A service on Windows may have no streams at all."""
    with (
        redirect_stdout(_Guarded(sys.stdout) if sys.stdout else None),
        redirect_stderr(_Guarded(sys.stderr) if sys.stderr else None),
    ):
        yield


class _Progress(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.started = time.time()

    def emit(self, record: logging.LogRecord) -> None:
        typer.echo(f"{record.created - self.started:5.0f} s  {record.getMessage()}", err=True)


def showing_progress() -> AbstractContextManager[None]:
    return shown_by(_Progress())
