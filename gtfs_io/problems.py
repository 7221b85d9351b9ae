"""Carrying on past a problem in the input, so that a user hears of all of them at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from gtfs_io.findings import Finding, InputError


class Problems:
    def __init__(self) -> None:
        self.findings: list[Finding] = []

    @contextmanager
    def noted(self) -> Iterator[None]:
        """An `InputError` ends the block and is kept for later."""
        try:
            yield
        except InputError as error:
            self.findings += [found for found in error.findings if found not in self.findings]

    def raise_any(self) -> None:
        if self.findings:
            raise InputError(self.findings)
