"""Failures of a run that are not the input's fault (exit status 1), and the words for any failure."""

from engines.model.blocks import NoFeasiblePlan
from gtfs_io.findings import InputError


class RunFailed(Exception):
    """The message says why, and what to do."""


class CheckFailed(RunFailed):
    """A draft failed a check, and nothing was published."""


class Unreachable(RunFailed):
    """A server did not answer, or refused."""


FORESEEN = (InputError, NoFeasiblePlan, RunFailed, OSError)


def explain(error: BaseException) -> str:
    if isinstance(error, InputError):
        return "\n".join(f"{finding.severity} [{finding.code}] {finding}" for finding in error.findings)
    if isinstance(error, NoFeasiblePlan):
        return f"No feasible plan: {error}"
    if isinstance(error, OSError) and error.strerror:
        return f"error: {error.strerror}{f' ({error.filename})' if error.filename else ''}."
    return f"error: {error}" if isinstance(error, FORESEEN) else f"error: {type(error).__name__}: {error}"
