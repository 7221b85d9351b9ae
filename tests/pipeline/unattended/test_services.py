"""The real daemon, and real Celery workers, each in processes of their own."""

import re
import shutil
import sys
from pathlib import Path

import dagster as dg
import pytest

pytestmark = pytest.mark.slow

DAEMON = Path(sys.executable).with_name("dagster-daemon"), "run", "-m", "pipeline.definitions"
DEPLOYMENT = Path(__file__).parents[3] / "docs" / "deployment.md"


def start_daemon(services, config, *sections):
    """With the blocks of dagster.yaml that the manual gives."""
    blocks = re.findall(r"```yaml\n(.*?)```", DEPLOYMENT.read_text(), re.DOTALL)
    (services.home / "dagster.yaml").write_text("".join(blocks[n] for n in sections))
    services.environment["EVENLOAD_CONFIG"] = str(config)
    instance = dg.DagsterInstance.from_config(str(services.home))
    services.start("daemon", *DAEMON)
    return instance


def finished(instance, number):
    runs = instance.get_runs()
    return runs if len(runs) >= number and all(run.is_finished for run in runs) else None


def test_the_daemon_makes_one_release_of_a_new_day_of_counts(town, services):
    town.count([-3, -2])
    town.configure(unattended='schedule = ""\nsettle_seconds = 2')
    first = town.run()
    with start_daemon(services, town.config, 0) as instance:

        def ticks():
            states = instance.all_instigator_state()
            return [tick for each in states for tick in instance.get_ticks(each.instigator_origin_id, each.selector_id)]

        services.wait_for(lambda: any("same inputs" in (tick.skip_reason or "") for tick in ticks()))
        assert (instance.get_runs(), town.ids()) == ([], [first.name])

        town.count([-1])
        (run,) = services.wait_for(lambda: finished(instance, 1))
        assert run.is_success
        record = town.record(town.published())
        assert (record["parent"], record["unattended"], len(record["inputs"]["apc"][0])) == (first.name, True, 3)

        seen = {tick.tick_id for tick in ticks()}
        services.wait_for(
            lambda: any(t.skip_reason == "Nothing has changed." for t in ticks() if t.tick_id not in seen)
        )
        assert (len(instance.get_runs()), len(town.ids())) == (1, 2)


@pytest.mark.skipif(not shutil.which("redis-server"), reason="Redis is not installed")
def test_two_celery_workers_plan_three_agencies_of_which_one_is_broken(make_town, services, tmp_path, monkeypatch):
    pytest.importorskip("dagster_celery")
    folder, towns = tmp_path / "agencies", {name: make_town(tmp_path / name) for name in ("north", "broken", "south")}
    folder.mkdir()
    towns["south"].write_feed(minutes_apart=(15, 30))
    towns["broken"].gtfs.write_text("not a feed")
    for name, town in towns.items():
        town.config = folder / f"{name}.toml"
        town.configure(unattended='schedule = ""')

    port = services.free_port()
    services.environment["REDIS_URL"] = f"redis://127.0.0.1:{port}/0"
    monkeypatch.setenv("REDIS_URL", services.environment["REDIS_URL"])
    services.start("redis", "redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "")
    with start_daemon(services, folder, 0, 1) as instance:
        for name in ("one", "two"):
            worker = "-A", "pipeline.worker", "worker", "--concurrency", "1", "--loglevel", "INFO", "-n", f"{name}@test"
            services.start(name, sys.executable, "-m", "celery", *worker)
        runs = services.wait_for(lambda: finished(instance, 3))
    outcomes = {run.tags["dagster/partition"]: run.is_success for run in runs}
    assert outcomes == {"north": True, "broken": False, "south": True}
    assert [len(town.ids()) for town in towns.values()] == [1, 0, 1]
    assert (towns["north"].published() / "gtfs.zip").read_bytes() != (towns["south"].out / "gtfs.zip").read_bytes()
    taken = [(services.home / f"{name}.log").read_text().count("] received") for name in ("one", "two")]
    assert sum(taken) == 3
    assert min(taken) >= 1
