"""Failures of a run that are not the input's fault: exit status 1."""


class CheckFailed(Exception):
    """A draft failed a check, and nothing was published."""
