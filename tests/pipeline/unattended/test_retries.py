"""The sensor, after an unattended run has failed."""

import time
import types

import dagster as dg
import pytest

from pipeline.definitions import definitions_for
from pipeline.orchestration import retries
from pipeline.releases import gates

pytestmark = pytest.mark.slow

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Daemon:
    """Does what Dagster's does, one tick at a time."""

    def __init__(self, config, instance, monkeypatch):
        self.defs, self.instance, self.patch, self.cursor = definitions_for(config), instance, monkeypatch, None

    def tick(self, minutes_on=0):
        """The sensor's request, or its reason for making none."""
        self.patch.setattr(retries, "time", types.SimpleNamespace(time=lambda: time.time() + minutes_on * 60))
        tick = self.defs.sensors[0].evaluate_tick(dg.build_sensor_context(cursor=self.cursor, instance=self.instance))
        self.cursor = tick.cursor
        return tick.skip_message or tick.run_requests[0]

    def succeeds(self, request):
        job = self.defs.resolve_job_def("regenerate")
        return job.execute_in_process(QUIET, self.instance, tags=request.tags, raise_on_error=False).success


@pytest.fixture
def daemon(town, monkeypatch):
    with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
        yield lambda: Daemon(town.config, instance, monkeypatch)


def test_a_run_that_met_a_server_that_was_down_is_started_again_after_a_pause(town, site, daemon):
    site.body = town.gtfs.read_bytes()
    town.configure(gtfs=site.url)
    sensor = daemon()
    request = sensor.tick()
    site.troubles = [503] * 5
    assert not sensor.succeeds(request)
    assert "answered 503" in sensor.tick(11), "no retry is spent while it is down"
    assert "Retry 1 of 3 is due in 10 min" in sensor.tick()
    assert sensor.succeeds(sensor.tick(11))
    assert (sensor.tick(1000), len(town.ids())) == ("Nothing has changed.", 1)


def test_the_pause_doubles_and_the_sensor_says_once_that_it_gives_up(town, site, daemon):
    town.out.write_text("in the way")
    town.configure(f'[publishing]\nwebhook = "{site.url}"', "retries = 2\nretry_minutes = 5")
    sensor, keys = daemon(), set()
    for minutes_on, then in ((0, "due in 5 min"), (5, "due in 10 min"), (10, "given up after 3 attempt(s)")):
        request = sensor.tick(minutes_on)
        keys.add(request.run_key)
        assert not sensor.succeeds(request)
        assert then in sensor.tick()
    assert "given up" in sensor.tick(1000)
    assert (len(keys), ["given up" in post["text"] for post in site.posts]) == (3, [False, False, False, True])

    town.write_feed(minutes_apart=(15, 20))
    assert not sensor.succeeds(sensor.tick())
    assert "Retry 1 of 2" in sensor.tick(), "new inputs have their own retries"


def test_a_scheduled_run_is_retried_too_unless_a_gate_stopped_it(town, daemon, monkeypatch):
    town.out.write_text("in the way")
    town.configure(unattended="watch = false")
    sensor = daemon()
    assert "watch is false" in sensor.tick()
    assert not sensor.succeeds(sensor.defs.schedules[0].evaluate_tick(dg.build_schedule_context()).run_requests[0])
    town.out.unlink()
    monkeypatch.setattr(gates, "stranded", lambda *_: ["Route A is gone."])
    retry = sensor.tick(11)
    for _ in ("the gate's verdict", "the same again, from the draft that it held"):
        assert not sensor.succeeds(retry)
        assert "a retry would not mend" in sensor.tick(1000)
