"""A change to `Rates` alone reaches everything that prices a block."""

import json
from pathlib import Path

import pandas as pd
import pytest

from engines.model.costs import Rates
from pipeline.api import run

pytestmark = pytest.mark.slow

TOWN = Path(__file__).parents[3] / "fixtures/format-1"
TOLL = 7


def planned(folder, method):
    folder.mkdir()
    (folder / "evenload.toml").write_text(
        f'[[vehicles]]\nname = "standard"\n[[timetable.rules]]\nkeep = true\n[blocking]\nmethod = "{method}"'
    )
    release = run(
        gtfs=TOWN / "feed", apc=TOWN / "board_alight.txt", config=folder / "evenload.toml", out=folder / "out"
    )
    weighed = pd.read_parquet(folder / "out/work/timetables/weighed.parquet").query("today")
    return json.loads((release / "summary.json").read_text()), weighed, (release / "report.html").read_text("utf-8")


@pytest.mark.parametrize("method", ["exact", "deficit"])
def test_a_toll_on_each_trip_reaches_the_engine_the_baseline_the_timetables_and_the_report(
    tmp_path, monkeypatch, method
):
    was, was_weighed, _ = planned(tmp_path / "free", method)
    trip = Rates.trip
    # In proportion to a rate, as every term is: 1.2 is the type's cost a km.
    monkeypatch.setattr(Rates, "trip", lambda rates, *drive: trip(rates, *drive) + rates.cost_per_km * TOLL / 1.2)
    now, now_weighed, page = planned(tmp_path / "tolled", method)
    for side in ("before", "after"):
        assert now[side]["cost"] == pytest.approx(was[side]["cost"] + TOLL * was[side]["trips"], abs=0.02)
        assert f"{now[side]['cost']:,.0f}" in page
    assert now["after"]["lower_bound"] > was["after"]["lower_bound"] + 0.99 * TOLL * was["after"]["trips"]
    assert now_weighed.cost.sum() == pytest.approx(was_weighed.cost.sum() + TOLL * was_weighed.trips.sum(), rel=0.01)
