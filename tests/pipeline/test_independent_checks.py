"""Releases pass a checker that shares no code with the product."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline.api import run

SHARED = Path(__file__).parents[2].parent / "shared"
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not SHARED.exists(), reason="needs the shared checkers and feeds")]


def checked(feed, release, *flags):
    command = [sys.executable, SHARED / "check/check_plan.py", feed, release, *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_the_demo(demo_release):
    before, after = checked(demo_release.parents[2] / "input/gtfs.zip", demo_release)["trips"]
    assert before != after


@pytest.mark.parametrize(("name", "least_buses"), [("torrance", 44), ("barrie", 31), ("whatcom", 42)])
def test_a_real_feed_is_blocked_with_the_least_fleet(tmp_path, name, least_buses):
    feed = SHARED / f"data/feeds/{name}.zip"
    assert checked(feed, run(gtfs=feed, out=tmp_path), "--same-timetable")["buses"][1] == least_buses
