"""Keeps the route plans that one run drew, so that the next need not draw those again whose inputs are the same."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from pipeline.hashing import product


class _Remembered(dict[str, bytes]):
    def __init__(self, earlier: dict[str, bytes]) -> None:
        super().__init__(earlier)
        self.used: dict[str, bytes] = {}

    def __getitem__(self, key: str) -> bytes:
        return self.used.setdefault(key, super().__getitem__(key))


@contextmanager
def remembered_in(work: Path | None) -> Iterator[dict[str, bytes]]:
    """For `PlanningProblem.drawn`. What this run does not use is dropped, as is a damaged file or another version's."""
    if work is None:
        yield {}
        return
    file, plans = work / "route_plans.parquet", _Remembered({})
    with suppress(OSError, ValueError):
        earlier = pd.read_parquet(file, page_checksum_verification=True)
        plans.update(earlier[earlier["product"] == product()["code"]].set_index("key")["plans"].to_dict())
    yield plans
    if plans.used:
        table = pd.DataFrame(
            {"key": list(plans.used), "plans": list(plans.used.values()), "product": product()["code"]}
        )
        table.to_parquet(file, write_page_checksum=True)
