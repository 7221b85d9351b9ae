"""Failures of a run that are not the input's fault (exit status 1), and the words for any failure."""

import errno
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from engines.model.errors import NoFeasiblePlan
from gtfs_io.findings import InputError
from pipeline.redaction import redacted


class RunFailed(Exception):
    """The message says why, and what to do."""


class CheckFailed(RunFailed):
    """A draft failed a check, and nothing was published."""


class Unreachable(RunFailed):
    """A server did not answer, or refused."""


FORESEEN = (InputError, NoFeasiblePlan, RunFailed, OSError, MemoryError)
NO_MEMORY = "the run ran out of memory. Give it more, or plan fewer routes at once. What is published has not changed."
NO_ROOM = "Free some space, or set `work` to a folder on another disk. What is published has not changed."


def explain(error: BaseException) -> str:
    if isinstance(error, InputError):
        words = "\n".join(f"{finding.severity} [{finding.code}] {finding}" for finding in error.findings)
    elif isinstance(error, NoFeasiblePlan):
        words = f"No feasible plan: {error}"
    elif isinstance(error, MemoryError):
        words = f"error: {NO_MEMORY}"
    elif isinstance(error, OSError) and error.strerror:
        words = f"error: {error.strerror}{f' ({error.filename})' if error.filename else ''}."
        words += f" {NO_ROOM}" * (error.errno in (errno.ENOSPC, errno.EDQUOT))
    else:
        words = f"error: {error}" if isinstance(error, FORESEEN) else f"error: {type(error).__name__}: {error}"
    return redacted(words)


@contextmanager
def keeping_secrets() -> Iterator[None]:
    """For where an error leaves evenload, to Dagster or to a caller. One whose traceback holds a secret is replaced."""
    try:
        yield
    except Exception as error:
        told = "".join(traceback.format_exception(error))
        if redacted(told) == told:
            raise
        raise _without_secrets(error).with_traceback(error.__traceback__) from None


def _without_secrets(error: Exception) -> Exception:
    """Of the same kind, if it is one that callers catch."""
    if isinstance(error, InputError):
        return InputError(
            replace(found, message=redacted(found.message), cure=redacted(found.cure), file=redacted(found.file))
            for found in error.findings
        )
    if isinstance(error, RunFailed | NoFeasiblePlan):
        return type(error)(redacted(str(error)))
    if isinstance(error, OSError) and error.strerror:
        return OSError(error.errno, redacted(error.strerror), error.filename and redacted(str(error.filename)))
    return RuntimeError(redacted(f"{type(error).__name__}: {error}"))
