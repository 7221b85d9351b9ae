"""Two people or machines do not publish over each other."""

import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from pipeline.assets.run import open_run
from pipeline.errors import RunFailed
from pipeline.places import lease
from pipeline.releases.locking import locked
from tests.pipeline.unattended import publisher
from tests.pipeline.unattended.publisher import destination, publish

pytestmark = pytest.mark.slow

OUT, LOCK = "s3://transit/out", "transit/out/work/evenload.lock"


@pytest.fixture
def hurried(monkeypatch):
    for name, seconds in {"RENEW": 0.1, "STALE": 1, "POLL": 0.05, "SETTLE": 0.05}.items():
        monkeypatch.setattr(lease, f"{name}_SECONDS", seconds)


def published(bucket):
    """The feed, having checked that it is that of the release which latest.json names."""
    release = json.loads(bucket.cat_file("transit/out/latest.json"))["release"]
    feed = bucket.cat_file("transit/out/gtfs.zip")
    assert feed == bucket.cat_file(f"transit/out/releases/{release}/gtfs.zip")
    return feed


def test_a_rollback_that_knows_only_the_folder_waits_for_a_run_with_a_work_folder(town, evenload):
    town.configure('[publishing]\nwork = "elsewhere"')
    first = town.run()
    with ThreadPoolExecutor() as pool:
        with open_run(town.settings, unattended=False):
            rollback = pool.submit(evenload, "rollback", first.name, "--out", town.out)
            with pytest.raises(TimeoutError):
                rollback.result(1)
        status, said = rollback.result(30)
    assert status == 0
    assert "waiting for another run" in said


def test_two_processes_with_different_homes_publish_to_one_bucket_at_once_twenty_times(bucket, tmp_path):
    def start(name):
        own = {"HOME": str(tmp_path / name), "XDG_CACHE_HOME": "", "PYTHONPATH": str(Path(__file__).parents[3])}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        return subprocess.Popen([sys.executable, publisher.__file__, OUT, name], env=os.environ | own, **pipes)

    parents = {}
    with start("ann") as ann, start("bob") as bob:
        assert ann.stdout.readline() == bob.stdout.readline() == "ready\n"
        for turn in range(20):
            for process in (ann, bob):
                print(turn, file=process.stdin)
            parents.update(process.stdout.readline().split() for process in (ann, bob))
            assert published(bucket).split()[1] == str(turn).encode()
    order = [each["release"] for each in json.loads(bucket.cat_file("transit/out/history/log.json"))["publications"]]
    assert (len(order), [parents[release] for release in order]) == (40, ["None", *order[:-1]])
    assert all((tmp_path / name / ".cache/evenload").is_dir() for name in ("ann", "bob"))
    assert bucket.find("transit/out/work") == []


@pytest.mark.parametrize("conditions", ["honoured", "ignored", "refused"])
def test_a_lock_that_is_renewed_is_waited_for_in_any_store(store, bucket, hurried, caplog, conditions):
    def second():
        with locked(destination(OUT)) as output:
            return publish(output, "second")

    store.conditions = conditions
    with ThreadPoolExecutor() as pool:
        with locked(destination(OUT)) as output:
            waiting = pool.submit(second)
            time.sleep(2 if conditions == "honoured" else 0.5)
            first = publish(output, "first")
        assert (waiting.result(30).parent, published(bucket)) == (first.id, b"second")
    assert ("has no conditional writes" in caplog.text) == (conditions != "honoured")


@pytest.mark.parametrize("stalls", ["before it publishes", "as it replaces the feed"])
def test_a_run_that_stalls_loses_its_lock_and_then_changes_nothing(bucket, hurried, monkeypatch, stalls):
    monkeypatch.setattr(lease, "RENEW_SECONDS", threading.TIMEOUT_MAX)

    def overtake():
        with locked(destination(OUT)) as other:
            publish(other, "overtaker")

    def stalling(name):
        overtake()
        return {}

    with ExitStack() as stack:
        stalled = stack.enter_context(locked(destination(OUT)))
        if stalls == "before it publishes":
            overtake()
        else:
            monkeypatch.setattr(stalled.folder, "_serving", stalling)
        with pytest.raises(RunFailed, match="Something else is publishing"):
            publish(stalled, "stalled")
    assert published(bucket) == b"overtaker"
    assert not bucket.exists(LOCK)
