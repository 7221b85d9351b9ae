"""Runs a blocking method under its time limit."""

from collections.abc import Callable
from dataclasses import replace

from engines import effort
from engines.model.blocks import BlockingResult

MAY_NOT_REPEAT = (
    "The time limit hurried the search, so another run may give other blocks. These keep every rule. "
    "Raise the limit to get the same blocks on every machine."
)


def within(seconds: float, search: Callable[[], BlockingResult]) -> BlockingResult:
    """`search` starts at 0 on the clock of `engines.effort`."""
    with effort.guarded(seconds) as guard:
        result = search()
    return replace(result, notes=(*result.notes, MAY_NOT_REPEAT)) if guard.hit else result
