"""The real daemon and Celery workers, started as deploy/compose.yaml starts them, but on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import dagster as dg
import pytest
import yaml

pytestmark = pytest.mark.slow

DEPLOY = Path(__file__).parents[3] / "deploy"
COMMANDS = {
    name: service.get("command")
    for name, service in yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].items()
}


@pytest.fixture
def postgres(services, monkeypatch):
    """Debian's server, which the environment points to. It will not run as root."""
    pytest.importorskip("dagster_postgres")
    if not (programs := max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)):
        pytest.skip("PostgreSQL is not installed")
    port = str(services.free_port())
    with tempfile.TemporaryDirectory() as data:
        account = {"cwd": data} | ({"user": "postgres"} if os.geteuid() == 0 else {})
        shutil.chown(data, account.get("user", os.geteuid()))
        subprocess.run([programs, data, "-U", "dagster", "-A", "trust", "-E", "UTF8", "-N"], check=True, **account)
        options = "-D", data, "-h", "127.0.0.1", "-p", port, "-k", "", "-F"
        services.start("postgres", programs.with_name("postgres"), *options, **account)
        server, ask = (
            services.processes[-1],
            [programs.with_name("pg_isready"), "-qU", "dagster", "-h", "127.0.0.1", "-p", port],
        )
        services.wait_for(lambda: subprocess.run(ask).returncode == 0)
        services.environment["POSTGRES_URL"] = f"postgresql+psycopg2://dagster@127.0.0.1:{port}/postgres"
        monkeypatch.setenv("POSTGRES_URL", services.environment["POSTGRES_URL"])
        yield
        server.send_signal(signal.SIGQUIT)  # so that it frees its shared memory
        server.wait()


def instance_of(services, config, leave_out=None):
    settings = yaml.safe_load((DEPLOY / "dagster.yaml").read_text())
    (services.home / "dagster.yaml").write_text(
        yaml.dump({key: settings[key] for key in settings.keys() - {leave_out}})
    )
    services.environment["EVENLOAD_CONFIG"] = str(config)
    return dg.DagsterInstance.from_config(str(services.home))


def finished(instance, number):
    runs = instance.get_runs()
    return runs if len(runs) >= number and all(run.is_finished for run in runs) else None


def test_the_daemon_publishes_a_new_day_of_counts_though_the_feeds_server_was_down_for_a_whole_run(
    town, site, services, postgres
):
    town.count([-3, -2])
    site.body, site.headers = town.gtfs.read_bytes(), {"Retry-After": 1}
    town.configure(unattended='schedule = ""\nsettle_seconds = 0\nretry_minutes = 0.02', gtfs=site.url)
    first = town.run()
    town.count([-1])
    site.troubles = [200] + [503] * 10_000  # it answers the sensor's first look, and then goes down
    with instance_of(services, town.config, leave_out="run_launcher") as instance:
        services.start("daemon", *COMMANDS["daemon"])
        (failed,) = services.wait_for(lambda: finished(instance, 1))
        assert (failed.is_failure, town.ids()) == (True, [first.name])

        site.troubles = []
        retried, _ = services.wait_for(lambda: finished(instance, 2))
        assert retried.is_success
        record = town.record(town.published())
        assert (record["parent"], record["unattended"], len(record["inputs"]["apc"][0])) == (first.name, True, 3)

        def ticks():
            (state,) = instance.all_instigator_state()
            return instance.get_ticks(state.instigator_origin_id, state.selector_id)

        seen = {tick.tick_id for tick in ticks()}
        services.wait_for(
            lambda: any(t.skip_reason == "Nothing has changed." for t in ticks() if t.tick_id not in seen)
        )
        assert (len(instance.get_runs()), len(town.ids())) == (2, 2)
        assert type(instance.run_storage).__name__ == "PostgresRunStorage"


@pytest.mark.skipif(not shutil.which("redis-server"), reason="Redis is not installed")
def test_two_celery_workers_plan_three_agencies_of_which_one_is_broken(
    make_town, services, postgres, tmp_path, monkeypatch
):
    pytest.importorskip("dagster_celery")
    folder, towns = tmp_path / "agencies", {name: make_town(tmp_path / name) for name in ("north", "broken", "south")}
    folder.mkdir()
    towns["south"].write_feed(minutes_apart=(15, 30))
    towns["broken"].gtfs.write_text("not a feed")
    for name, town in towns.items():
        town.config = folder / f"{name}.toml"
        town.configure(unattended='schedule = ""')

    port = str(services.free_port())
    services.environment["REDIS_URL"] = f"redis://:dummy@127.0.0.1:{port}/0"
    monkeypatch.setenv("REDIS_URL", services.environment["REDIS_URL"])
    redis = [word.replace("${REDIS_PASSWORD}", "dummy") for word in COMMANDS["redis"]]
    services.start("redis", *redis, "--bind", "127.0.0.1", "--port", port, "--save", "")
    with instance_of(services, folder) as instance:
        logs = [services.home / f"{name}.log" for name in ("worker-1", "worker-2")]
        for log in logs:
            services.start(log.stem, *COMMANDS[log.stem])
        services.wait_for(lambda: all(" ready." in log.read_text() for log in logs))  # or the first could take all
        services.start("daemon", *COMMANDS["daemon"])
        runs = services.wait_for(lambda: finished(instance, 3))
    outcomes = {run.tags["dagster/partition"]: run.is_success for run in runs}
    assert outcomes == {"north": True, "broken": False, "south": True}
    assert [len(town.ids()) for town in towns.values()] == [1, 0, 1]
    assert (towns["north"].published() / "gtfs.zip").read_bytes() != (towns["south"].out / "gtfs.zip").read_bytes()
    taken = [log.read_text().count("] received") for log in logs]
    assert sum(taken) == 3
    assert min(taken) >= 1
