"""What any study comes to, before it is written down, and the words that studies share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pipeline.report.summary import LEAST_SHARE
from pipeline.studies.planner import PlannedScenario

MINUS = "\N{MINUS SIGN}"


@dataclass(frozen=True)
class StudyRow:
    """A row of `study.csv`: a plan, with the columns that only this kind of study has."""

    planned: PlannedScenario
    columns: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class StudyAnswer:
    """`kind` names the page's template, which is given `shown`. The page states the assumptions of the `reference`."""

    kind: str
    question: str
    headline: str
    lead: list[str]
    rows: list[StudyRow]
    reference: PlannedScenario
    noise: pd.Series
    shown: dict[str, Any]
    assumptions: list[str] = field(default_factory=list)
    plan_columns: dict[PlannedScenario, dict[str, Any]] = field(default_factory=dict)  # for `plans.csv`


def within_noise(difference: float, noise: float) -> bool:
    return bool(abs(difference) <= noise + 1e-9)


def signed(value: float, form: str = ",.0f") -> str:
    """With a plus or a true minus, unless it prints as nothing."""
    size = format(abs(value), form)
    return size if size == format(0, form) else f"{'+' if value > 0 else MINUS}{size}"


def against(share: float, less: str, more: str) -> str:
    """A change in words, such as "2.0% less"."""
    return "about the same" if abs(share) < LEAST_SHARE else f"{abs(share):.1%} {less if share < 0 else more}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def buses(count: int, kind: str = "") -> str:
    return " ".join(filter(None, [f"{count:,}", kind, "bus" if count == 1 else "buses"]))
