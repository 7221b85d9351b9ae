"""Kills, full disks and races.

A run that is to be killed is forked, and is handed its plan: the validator's threads do not survive a fork.
"""

import errno
import itertools
import multiprocessing
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline.assets.checked_draft import new_record
from pipeline.orchestration import running
from pipeline.releases.deciding import publish_draft, roll_back
from pipeline.releases.outcomes import publish_or_hold
from pipeline.releases.publishing import Publisher

pytestmark = pytest.mark.slow


def forked(work):
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    return process


def ended(process):
    process.join(120)
    if process.is_alive():
        process.kill()
        pytest.fail("The run hangs.")
    return process.exitcode


def before_step(patch, step, calls, act):
    """Once publishing has begun, `act` before the file system is asked to do one of `calls` for the `step`th time."""
    steps, switch = itertools.count(), Publisher._switch

    def counted(real):
        def call(*arguments, **options):
            act(next(steps) - step)
            return real(*arguments, **options)

        return call

    def armed(*arguments):
        for name in calls:
            patch.setattr(os, name, counted(getattr(os, name)))
        return switch(*arguments)

    patch.setattr(Publisher, "_switch", armed)


def killed_at(step, work):
    def run():
        before_step(pytest.MonkeyPatch(), step, ["replace"], lambda due: due or os.kill(os.getpid(), signal.SIGKILL))
        work()

    status = ended(forked(run))
    assert status in (0, -signal.SIGKILL)
    return status != 0


def afresh(town):
    """Yields step after step, each time with the output folder as it is now."""
    saved = shutil.copytree(town.out, town.folder / "saved")
    for step in itertools.count():
        shutil.rmtree(town.out)
        shutil.copytree(saved, town.out)
        yield step


def served(town):
    """The feed's bytes, which must be those of a whole release."""
    feed = (town.out / "gtfs.zip").read_bytes()
    releases = [folder for folder in (town.out / "releases").iterdir() if (folder / "release.json").exists()]
    for folder in releases:
        town.check_whole(folder)
    assert feed in [(folder / "gtfs.zip").read_bytes() for folder in releases]
    assert any(folder.name in (town.out / "latest.json").read_text() for folder in releases)
    return feed


def is_tidy(town):
    names = {path.name for path in town.out.iterdir()} - {"drafts"}
    return names == {"gtfs.zip", "latest.json", "releases", "history", "work"} and not list(town.out.glob("*/pending*"))


@pytest.fixture(scope="module")
def first_release(make_town, tmp_path_factory):
    return make_town(tmp_path_factory.mktemp("first")).run().parents[1]


@pytest.fixture
def changed(town, first_release):
    """The town, published once, with a new feed to be planned."""
    shutil.copytree(first_release, town.out)
    town.write_feed(minutes_apart=(15, 20))
    return town


def test_a_run_killed_at_any_step_of_publishing_is_tidied_by_the_next(changed, monkeypatch):
    town, old, was_old = changed, served(changed), []
    town.configure(out=str(town.folder / "elsewhere"))
    plan = {path.name: path.read_bytes() for path in town.run().iterdir() if path.name != "release.json"}
    town.configure("[publishing]\nkeep_releases = 1")

    def planned(run):
        return publish_or_hold(run.output, new_record(run, plan, {}, []), plan, run.start.source_zip, run.now)

    monkeypatch.setattr(running, "_materialised", planned)
    for step in afresh(town):
        if not killed_at(step, town.run):
            break
        was_old.append(served(town) == old)
        assert town.run() == town.published()
        assert served(town) != old
        assert len(town.ids()) == 1
        assert is_tidy(town)
    assert was_old == sorted(was_old, reverse=True)
    assert was_old.count(True) >= 4 <= was_old.count(False) + 1


def test_a_rollback_killed_at_any_step_happens_whole_or_not_at_all(changed):
    town, old = changed, served(changed)
    town.run()
    new, seen = served(town), set()
    for step in afresh(town):
        if not killed_at(step, lambda: roll_back(town.settings.destination, None)):
            break
        seen.add(feed := served(town))
        assert (town.run(day=0) / "gtfs.zip").read_bytes() == feed == (town.published() / "gtfs.zip").read_bytes()
        assert len(town.ids()) == 2
    assert seen == {old, new}


def test_a_disk_that_fills_at_any_write_of_publishing_changes_nothing(changed, monkeypatch):
    town, first = changed, changed.published()
    town.configure("[publishing]\napproval = true")
    draft = town.run().name

    def full(due):
        if due >= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    for step in afresh(town):
        with monkeypatch.context() as patch:
            before_step(patch, step, ["fsync", "mkdir"], full)
            try:
                publish_draft(town.settings.destination, draft)
                break
            except OSError as error:
                assert error.errno == errno.ENOSPC
        assert (town.published(), town.ids()) == (first, [first.name])
        assert is_tidy(town)
    assert step > 20
    assert town.published().name == draft


@pytest.mark.parametrize("largest_file", [10, 3_000, 30_000])
def test_a_run_that_cannot_write_its_files_fails_plainly(changed, evenload, largest_file):
    town, first, usual = changed, changed.published(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, usual[1]))
    try:
        status, said = evenload("run", "--config", town.config)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert (status, town.published()) == (1, first)
    assert "File too large" in said
    assert town.run() == town.published() != first


def test_racing_runs_take_turns(changed):
    town, configs = changed, []
    for minutes in (2, 12):
        town.config = town.folder / f"{minutes}.toml"
        town.configure(f"[blocking]\nlayover_minutes = {minutes}")
        configs.append(town.config)
    command, root = [sys.executable, "-m", "pipeline", "run", "--config"], Path(__file__).parents[3]
    racers = [subprocess.Popen([*command, config], cwd=root, stderr=subprocess.PIPE, text=True) for config in configs]
    said = "".join(racer.communicate(timeout=400)[1] for racer in racers)
    assert [racer.returncode for racer in racers] == [0, 0]
    assert "waiting for another run" in said
    records = [town.record(town.out / "releases" / release) for release in town.ids()]
    assert len({record["parent"] for record in records}) == len(records) == 3
    assert served(town) == (town.published() / "gtfs.zip").read_bytes()
    assert is_tidy(town)
