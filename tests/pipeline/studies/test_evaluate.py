"""`evenload evaluate` on a small town, where the right figures can be worked out by hand."""

import json
import shutil

import pandas as pd
import pytest

from gtfs_io.feed.files import read_feed
from pipeline import api
from tests.pipeline.studies.conftest import RIDERS
from tests.pipeline.unattended.conftest import Town

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def release(town):
    return api.run(config=town.config, out=town.out)


def test_on_the_counts_that_it_saw_a_release_scores_as_its_report_says_and_is_called_flattered(
    town, release, evenload, tmp_path
):
    status, printed = evenload("evaluate", town.out, "--apc", town.counts, "--out", tmp_path)
    scored, planned = (json.loads((folder / "summary.json").read_text()) for folder in (tmp_path, release))
    assert (status, "flatters it" in printed, scored["forecast"]) == (0, True, None)
    for side in ("before", "after"):
        shared = planned[side].keys() - {"lower_bound", "objective", "objective_lower_bound"}
        assert {key: scored[side][key] for key in shared} == {key: planned[side][key] for key in shared}


def test_counts_taken_under_a_release_are_set_beside_its_forecast(release, tmp_path):
    later = Town(tmp_path / "later")
    later.count([8, 9], release / "gtfs.zip", riders={"A": 1.5 * RIDERS["A"], "B": RIDERS["B"]})
    summary = api.evaluate(release, apc=later.counts, out=tmp_path)
    routes = pd.read_csv(tmp_path / "routes.csv").set_index("route_id")
    assert summary["counts"]["dates_in_force"] == summary["counts"]["dates"] != []
    assert routes.load_error.to_dict() == pytest.approx({"A": 0.5, "B": 0}, abs=0.01)
    assert routes.outcome_crowded_share["A"] == pytest.approx((51 - 39) / 51, abs=0.01)
    assert "Forecast and outcome" in (tmp_path / "evaluation.html").read_text(encoding="utf-8")


def test_half_the_trips_double_the_wait_and_a_withdrawn_route_is_not_a_free_saving(town, tmp_path):
    other = Town(tmp_path / "other")
    other.write_feed(minutes_apart=(40, 30))
    feed = read_feed(other.gtfs)
    kept = {name: feed.table(name).query("trip_id.str.startswith('A')") for name in ("trips.txt", "stop_times.txt")}
    other.gtfs.write_bytes(feed.with_tables(kept).zipped())
    summary = api.evaluate(other.gtfs, against=town.gtfs, apc=town.counts, out=tmp_path)
    before, after = summary["before"], summary["after"]
    assert (before["mean_wait_minutes"], after["mean_wait_minutes"]) == pytest.approx((10, 20), abs=1)
    # Route B's riders, and those of the last trip each way on A, which now ends at 09:40.
    assert after["unserved_share"] == pytest.approx((14 * 9 + 2 * 34) / (14 * 9 + 20 * 34), abs=0.02)
    assert "have no bus of their line" in (tmp_path / "evaluation.html").read_text(encoding="utf-8")


def test_wrong_requests_are_explained(town, release, evenload, tmp_path):
    alone = shutil.copytree(release, tmp_path / "copied/release")
    for arguments, said in [
        ((alone, "--out", tmp_path), "Name that feed with --against"),
        ((town.out, "--out", release), "It is a release"),
        ((town.out, "--out", town.counts / "scores"), "among the counts"),
        ((tmp_path / "absent.zip", "--out", tmp_path), "absent.zip"),
    ]:
        status, printed = evenload("evaluate", *arguments, "--apc", town.counts)
        assert (status, said in printed) == (2, True), printed
