"""A marked secret in every setting that can hold one is found nowhere, whatever goes wrong."""

import json
import logging
import shutil
import traceback
import zipfile

import dagster as dg
import pytest

from pipeline import api
from pipeline.assets import new_feed
from pipeline.definitions import definitions_for
from pipeline.redaction import redacted, shown
from pipeline.releases import gates
from pipeline.releases.agency_feed import read_agency_feed

MISTAKES = [
    "[publishing]\nwebhook = {hook}",
    '[publishing]\nwebhook = "{hook}',
    '[publishing]\nwebhook = "{hook}" and more',
    '[publishing]\nwebhook = "http://127.0.0.1/\n{secret}"',
    '[publishing]\nwebhook = ["{hook}"]',
    '[publishing]\nwebhook = {{url = "{hook}"}}',
    '[publishing]\nwebhook = "{hook}"\nwebhook = "{hook}"',
    '[publishing]\nwebhok = "{hook}"',
    '[publishing]\n"{hook}" = true',
    "[publishing]\n{hook}",
    '[publishing]\napproval = "{hook}"',
    '[publishing]\nwork = "{url}"',
    '[publishing.s3]\nacl = "{url}"',
    '[publishing.s3]\nsecret_key = "{secret}"',
    'publishing = "{secret}"',
    'goal = "{url}"',
    'effective_date = "{url}"',
    'gtfs = ["{url}"]',
    "gtfs = {url}",
    'gtfs = "me:{secret}@127.0.0.1/feed.zip?key={secret}"',
    'gtfs = "http:/me:{secret}@127.0.0.1/feed.zip?key={secret}"',
    'gtfs = "ftp://me:a {secret}@127.0.0.1/feed.zip"',
    'gtfs = "feed.zip"\napc = "{url}"',
    'gtfs = "feed.zip"\napc = ["{url}"]',
    'gtfs = "feed.zip"\napc = ["s3://me:{secret}@transit/counts"]',
    pytest.param('gtfs = "feed.zip"\n[blocking]\ndeadheads = "{url}"', marks=pytest.mark.slow),
]


@pytest.fixture
def heard(caplog, evenload, leaks, site, town):
    """Runs the settings by each way in. Gives the command's status and words, having found no secret anywhere."""
    caplog.set_level(logging.DEBUG, "urllib3")

    def by_each_way(*, again=lambda: None):
        status, said = evenload("run", "--config", town.config)
        told = [said, evenload("check", "--config", town.config)[1]]
        again()
        try:
            api.run(config=town.config)
        except Exception:
            told.append(traceback.format_exc())
        defs = definitions_for(town.config)
        with dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}}) as instance:
            again()
            told.append(str(defs.sensors[0].evaluate_tick(dg.build_sensor_context(instance=instance))))
            again()
            defs.resolve_job_def("regenerate").execute_in_process(instance=instance, raise_on_error=False)
            (run,) = instance.get_runs()
            assert run.is_success == (status == 0)
            told += map(dg.serialize_value, [run, *instance.all_logs(run.run_id)])
        assert leaks.in_text("\n".join([*told, caplog.text, json.dumps(site.posts)])) == []
        assert leaks.in_folder(town.out) == []
        return status, said

    return by_each_way


@pytest.fixture
def secretive(town, site, leaks, monkeypatch):
    """The town with a secret in its feed's login, path and query, and in its webhook."""
    monkeypatch.setenv("FEED_KEY", leaks.secret())
    site.body = town.gtfs.read_bytes()
    town.url = site.url.replace("//", f"//me:{leaks.secret()}@") + f"/${{FEED_KEY}}/feed.zip?key={leaks.secret()}"
    town.hook = f"{site.url}/hooks/{leaks.secret()}"
    town.configure(f'[publishing]\nwebhook = "{town.hook}"', gtfs=town.url)
    return town


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_in_the_settings(town, heard, leaks, mistake):
    url, hook = f"http://me:{leaks.secret()}@127.0.0.1/a?key={leaks.secret()}", f"http://127.0.0.1/{leaks.secret()}"
    town.config.write_text('out = "out"\n' + mistake.format(url=url, hook=hook, secret=leaks.secret()))
    status, said = heard()
    assert status == 2
    assert "error [" in said


def test_a_mistake_on_the_command_line(town, evenload, leaks):
    url = f"http://me:{leaks.secret()}@127.0.0.1/a?key={leaks.secret()}"
    for arguments in (["run", url], ["run", "--gtfs", town.gtfs, "--out", url], ["releases", "--out", url]):
        status, said = evenload(*arguments)
        assert (status, leaks.in_text(said)) == (2, [])
        assert "http://127.0.0.1/a" in said


@pytest.mark.parametrize(("trouble", "status"), [(401, 2), (503, 1), ("cut", 1)])
def test_a_server_that_fails(secretive, site, heard, trouble, status):
    def spoil():
        site.troubles[:] = [trouble] * 4 + [204]

    if trouble == "cut":  # which only a download can be
        site.body = site.body[:50]
    else:
        spoil()
    ended, said = heard(again=spoil if trouble != "cut" else lambda: None)
    assert ended == status
    assert f"{site.url}/${{FEED_KEY}}/feed.zip" in said


def test_servers_that_refuse_the_connection(secretive, site, heard):
    site.shutdown()
    site.server_close()
    status, said = heard()
    assert status == 1
    assert "the webhook was not told" in said


@pytest.mark.slow
@pytest.mark.parametrize("failure", ["no feasible plan", "a gate", "a fault of our own"])
def test_a_run_that_fails(secretive, site, heard, monkeypatch, failure):
    def faulty(*_):
        try:
            raise KeyError(secretive.hook)
        except KeyError as error:
            raise ValueError(f"cannot use {site.url}{site.paths[0]}") from error

    if failure == "no feasible plan":
        secretive.config.write_text(secretive.config.read_text().replace('"standard"', '"standard"\navailable = 1'))
    elif failure == "a gate":
        monkeypatch.setattr(gates, "stranded", lambda *_: ["Route A is gone."])
    else:
        monkeypatch.setattr(new_feed, "rewrite_feed", faulty)
    assert heard()[0] == 1
    assert [post["event"] for post in site.posts] == ["failure"] * 3


@pytest.mark.slow
def test_a_bucket_that_fails(secretive, heard, store):
    secretive.configure(gtfs=secretive.url, out="s3://absent/out")
    status, said = heard()
    assert status == 1
    assert "s3://absent/out" in said


@pytest.mark.slow
def test_a_run_that_publishes_with_whole_addresses_in_variables(town, site, heard, leaks, evenload, monkeypatch):
    site.body, secret = town.gtfs.read_bytes(), leaks.secret()
    town.configure('[publishing]\nwebhook = "${HOOK}"', gtfs="${FEED_URL}")
    for value, words in (("", "FEED_URL, which is not set"), (f"/srv/{secret}", "FEED_URL does not hold an address")):
        monkeypatch.setenv("FEED_URL", value)
        status, said = evenload("run", "--config", town.config)
        assert (status, leaks.in_text(said)) == (2, [])
        assert words in said
    monkeypatch.setenv("FEED_URL", f"{site.url}/{secret}/gtfs.zip")
    monkeypatch.setenv("HOOK", f"{site.url}/{leaks.secret()}")
    status, said = heard()
    assert (status, site.paths[0], site.posts[0]["event"]) == (0, f"/{secret}/gtfs.zip", "release")
    assert str(town.out / "gtfs.zip") in said
    assert town.record(town.published())["settings"]["gtfs"] == "${FEED_URL}"


@pytest.mark.slow
def test_only_what_belongs_to_a_feed_is_published_from_its_folder(town, site, evenload, leaks):
    town.write_feed(notes="A file of the agency's own")
    with zipfile.ZipFile(town.gtfs) as archive:
        archive.extractall(town.folder)
        own = set(archive.namelist())
    (town.folder / "drives.txt").write_text("from,to,minutes,km\nwest,east,9,6\n")
    (town.folder / "run.log").write_text(leaks.secret())
    more = f'[blocking]\ndeadheads = "drives.txt"\n[publishing]\nwebhook = "{site.url}/{leaks.secret()}"'
    town.configure(more, gtfs=".")
    (town.folder / "old settings.txt").write_text(town.config.read_text(), encoding="utf-16")
    left_out = "drives.txt, evenload.toml, feed.zip, old settings.txt, run.log."
    status, said = evenload("run", "--config", town.config)
    assert (status, leaks.in_folder(town.out)) == (0, [])
    assert set(zipfile.ZipFile(town.out / "gtfs.zip").namelist()) == own
    assert left_out in said
    assert left_out in (town.published() / "report.html").read_text()
    assert "nothing has changed" in evenload("run", "--config", town.config)[1], "though the output lies in the folder"


def test_a_zip_keeps_its_unknown_files_but_not_settings_or_keys(town, evenload):
    with zipfile.ZipFile(town.gtfs, "a") as archive:
        for name in ("licence.pdf", "evenload.toml.bak", "server.pem"):
            archive.writestr(name, "x")
        archive.write(shutil.copy(town.config, town.folder / "agency.cfg"), "agency.cfg")
    assert "left out of it: agency.cfg, evenload.toml.bak, server.pem." in evenload("check", "--config", town.config)[1]


@pytest.mark.parametrize("ride", [True, False])
def test_counts_in_a_feeds_folder_go_with_it_only_if_it_is_gtfs_ride(town, ride):
    shutil.unpack_archive(town.gtfs, town.counts)
    for name in ["board_alight.txt"] + ["ride_feed_info.txt"] * ride:
        (town.counts / name).write_text("a,b\n")
    town.configure(gtfs="counts", apc=["counts/board_alight.txt"])
    assert ("board_alight.txt" in read_agency_feed(town.counts, town.settings)[0].files) == ride


@pytest.mark.parametrize("login", ["me:pass@", "me:p/a?s@s#@", "token@", ""])
def test_a_url_is_shown_without_login_or_query(login):
    url = f"https://{login}example.org:8443/a.zip?key=k"
    assert shown(url) == "https://example.org:8443/a.zip"
    assert redacted(f"Not at '{url}'.") == "Not at 'https://example.org:8443/a.zip'."


@pytest.mark.parametrize(
    "text", ["Did you mean goal?", "Trip A0-07:20@west: late", r"C:\feeds\a@b\x.zip", "s3://a/b@c"]
)
def test_other_text_is_left_as_it_is(text):
    assert redacted(text) == text
