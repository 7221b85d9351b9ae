"""Releases pass a checker that shares no code with the product."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline.api import run
from tests.pipeline.test_garage_settings import FORMER

SHARED = Path(__file__).parents[2].parent / "shared"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not SHARED.exists(), reason="needs the shared checkers and feeds")]


def checked(feed, release, *flags):
    command = [sys.executable, SHARED / "check/check_plan.py", feed, release, *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def operation(feed, release):
    command = [sys.executable, SHARED / "check/score_operation.py", feed, release]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout).values()


def test_the_demo(demo_release):
    before, after = checked(demo_release.parents[2] / "input/gtfs.zip", demo_release)["trips"]
    assert before != after
    was, now = operation(demo_release.parents[2] / "input/gtfs.zip", demo_release)
    assert now["memorable_share"] >= was["memorable_share"] - 0.02 and now["paid_hours"] <= was["paid_hours"]
    assert (now["transfers_made"] or 0) >= (was["transfers_made"] or 0) - 0.02


@pytest.mark.parametrize(("name", "least_buses"), [("torrance", 44), ("whatcom", 42)])
def test_the_former_objective_gives_a_real_feed_its_least_fleet(tmp_path, name, least_buses):
    feed = SHARED / f"data/feeds/{name}.zip"
    (tmp_path / "evenload.toml").write_text(FORMER)
    release = run(gtfs=feed, config=tmp_path / "evenload.toml", out=tmp_path / "out")
    assert checked(feed, release, "--same-timetable")["buses"][1] == least_buses


@pytest.mark.parametrize("name", ["torrance", "barrie"])
def test_a_garage_would_run_a_real_feeds_blocks(tmp_path, name):
    feed = SHARED / f"data/feeds/{name}.zip"
    buses = checked(feed, release := run(gtfs=feed, out=tmp_path), "--same-timetable")["buses"]
    before, after = operation(feed, release)
    assert buses[1] <= 1.02 * buses[0] and after["paid_hours"] <= 1.005 * before["paid_hours"]
    assert after["route_changes"] <= before["route_changes"] + 0.02 * before["trips"]
    assert after["longest_block_hours"] <= max(before["longest_block_hours"], 20)
    own = json.loads((release / "summary.json").read_text())["after"]
    assert own["paid_hours"] == pytest.approx(after["paid_hours"], rel=0.01)
    assert own["objective"] <= 1.005 * own["objective_lower_bound"]
