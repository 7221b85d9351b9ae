"""A study's files: the page, its table, the table of every plan made, and each plan's settings."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gtfs_io.feed.files import Feed
from pipeline.places.folders import LocalFolder
from pipeline.releases.locking import writing_to
from pipeline.studies.answers import StudyAnswer, StudyRow
from pipeline.studies.noise import MEASURES
from pipeline.studies.pages import render
from pipeline.studies.planner import PlannedScenario
from pipeline.studies.scenarios import SETTINGS_HEADING

PAGE, SETTINGS_FOLDER = "study.html", "scenarios"
_ALSO = ("trips", "paid_hours", "deadhead_km", "left_behind_share")
_LIKE_A_FORMULA = r"^(?=[=+\-@\t\r])"


def write_study(out: Path, answer: StudyAnswer, plans: Sequence[PlannedScenario], feed: Feed) -> pd.DataFrame:
    """`plans` are all that were made. Returns the rows of `study.csv`."""
    names = {each: f"{SETTINGS_FOLDER}/{n:02}-{_slug(each.name)}.toml" for n, each in enumerate(plans, 1)}
    table = _table(answer.rows, names)
    files = {name: each.scenario.settings_file().encode() for each, name in names.items()}
    files["plans.csv"] = as_csv(_table([StudyRow(each, answer.plan_columns.get(each, {})) for each in plans], names))
    files["study.csv"] = as_csv(table)
    files[PAGE] = render(answer.kind, feed, study=answer, plans=plans, noise=answer.noise, **answer.shown)
    with writing_to(out):
        LocalFolder(out).write(files)
        for file in (out / SETTINGS_FOLDER).glob("*.toml"):  # those of an earlier study
            if f"{SETTINGS_FOLDER}/{file.name}" not in files and _is_ours(file):
                file.unlink()
    return table


def _table(rows: Sequence[StudyRow], names: dict[PlannedScenario, str]) -> pd.DataFrame:
    def first(each: PlannedScenario) -> dict[str, Any]:
        return {"scenario": each.name, **{key: each.plan.get(key) for key in MEASURES}}

    def last(each: PlannedScenario) -> dict[str, Any]:
        return {
            **{key: each.plan.get(key) for key in _ALSO},
            **{f"today_{key}": each.today.get(key) for key in MEASURES},
            "saving": each.saving if each.feasible else None,
            "vehicles": "; ".join(f"{name} {count}" for name, count in each.plan.get("vehicles", {}).items()),
            "feasible": each.feasible,
            "note": each.outcome.why_not or " ".join(each.outcome.remarks),
            "settings": names[each],
        }

    parts = [first(row.planned) | row.columns for row in rows], [last(row.planned) for row in rows]
    return pd.concat(map(pd.DataFrame, parts), axis=1).round(4)


def as_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = {name: own.str.replace(_LIKE_A_FORMULA, "'", regex=True) for name, own in table.select_dtypes("str").items()}
    return table.assign(**text).to_csv(index=False, lineterminator="\n", float_format="%.12g").encode()


def _slug(name: str) -> str:
    """Safe in a path and in a command, whatever the name holds."""
    signs = re.sub(r"(?<!\w)-(?=\d)", "minus ", name.lower()).replace("+", " plus ")
    return "-".join(re.findall(r"[a-z0-9]+", signs))[:60] or "scenario"


def _is_ours(file: Path) -> bool:
    return bool(re.match(r"\d+-", file.name)) and file.read_bytes().startswith(SETTINGS_HEADING.encode())
