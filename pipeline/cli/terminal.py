"""The streams through which all that a command prints passes, and a run's progress on them."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from math import ceil
from typing import TextIO

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column

from pipeline.progress import shown_by
from pipeline.redaction import redacted

FIRST_ESTIMATE = 0.15  # of a run; before that, start-up would be taken for the pace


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


class _EveryStep(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.started = time.time()

    def emit(self, record: logging.LogRecord) -> None:
        typer.echo(f"{record.created - self.started:5.0f} s  {record.getMessage()}", err=True)


class _OneDisplay(logging.Handler):
    """Steps move the display on. Anything else is printed above it."""

    def __init__(self, display: Progress) -> None:
        super().__init__()
        self.display, self.task, self.started = display, display.add_task("starting", total=1, left=""), time.time()

    def emit(self, record: logging.LogRecord) -> None:
        if (done := getattr(record, "done", None)) is None:
            self.display.console.print(record.getMessage(), markup=False, highlight=False, soft_wrap=True)
            return
        left = time_left((record.created - self.started) * (1 - done) / done) if done >= FIRST_ESTIMATE else ""
        self.display.update(self.task, completed=done, description=record.getMessage(), left=left)


def time_left(seconds: float) -> str:
    return f"about {round(seconds / 60)} min left" if seconds >= 90 else f"about {5 * ceil(seconds / 5)} s left"


@contextmanager
def showing_progress(*, verbose: bool = True) -> Iterator[None]:
    """Every step on a line of its own; or one display that then goes, and none where no one is watching."""
    if verbose:
        with shown_by(_EveryStep()):
            yield
        return
    step = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1))
    columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.fields[left]}"), step
    console = Console(stderr=True)
    display = Progress(
        *columns, console=console, transient=True, expand=True, refresh_per_second=2, disable=not console.is_terminal
    )
    # Not `with`, which prints an empty line into a file.
    display.start()
    try:
        with shown_by(_OneDisplay(display)):
            yield
    finally:
        if not display.disable:
            display.stop()
