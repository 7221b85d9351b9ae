import json
import time

import pytest

from gtfs_io.feed.files import Feed
from gtfs_io.findings import InputError
from pipeline.errors import Unreachable
from pipeline.places import web

OLD, NEW = (Feed({"stops.txt": text}).zipped() for text in (b"old", b"new"))


@pytest.mark.slow
def test_a_download_is_retried_after_an_error_a_stall_and_a_cut(site, tmp_path, monkeypatch):
    monkeypatch.setattr(web, "TIMEOUT_SECONDS", 1)
    site.body, site.troubles = OLD, [503, "stall", "cut"]
    assert web.download(site.url, tmp_path).read_bytes() == OLD


@pytest.mark.parametrize("troubles", [[500] * 4, ["cut", 502, "unsized cut", 500]])
def test_troubles_of_every_kind_share_one_limit(site, tmp_path, troubles):
    site.body, site.troubles = OLD, list(troubles)
    with pytest.raises(Unreachable, match="answered 500"):
        web.download(site.url, tmp_path)
    assert site.answers == troubles


def test_a_page_in_place_of_the_feed_leaves_the_copy(site, tmp_path):
    site.body = OLD
    copy = web.download(site.url, tmp_path)
    site.body = b"<html>Please sign in"
    with pytest.raises(InputError, match="not a zip"):
        web.download(site.url, tmp_path)
    assert copy.read_bytes() == OLD


def test_a_feed_that_has_moved_is_not_vouched_for_by_the_old_ones_tag(site, tmp_path):
    site.headers, site.body, site.moved = {"ETag": '"1"'}, OLD, {"/feed": "/spring.zip"}
    assert [web.download(f"{site.url}/feed", tmp_path).read_bytes() for _ in range(2)] == [OLD, OLD]
    site.body, site.moved = NEW, {"/feed": "/summer.zip"}
    assert web.download(f"{site.url}/feed", tmp_path).read_bytes() == NEW
    assert site.answers == [302, 200, 302, 304, 302, 200]


def test_nor_is_one_whose_variable_has_changed(site, tmp_path, monkeypatch):
    site.headers = {"ETag": '"1"'}
    for site.body, season in ((OLD, "spring"), (NEW, "summer")):
        monkeypatch.setenv("SEASON", season)
        assert web.download(site.url + "/${SEASON}.zip", tmp_path).read_bytes() == site.body


def test_a_body_cut_short_with_no_length_to_show_it_is_not_kept(site, tmp_path):
    site.body, site.troubles = OLD, ["unsized cut"] * 4
    with pytest.raises(Unreachable, match="only part of a zip"):
        web.download(site.url, tmp_path)
    assert web.download(site.url, tmp_path).read_bytes() == OLD


def test_a_damaged_copy_is_fetched_again(site, tmp_path):
    site.body, site.headers = OLD, {"ETag": '"1"'}
    (tmp_path / "conditions.json").write_text(json.dumps({"If-None-Match": '"1"'}))  # as format 1 kept them
    for _ in range(2):
        (tmp_path / "gtfs.zip").write_bytes(OLD[:50])
        assert web.download(site.url, tmp_path).read_bytes() == OLD


@pytest.mark.slow
def test_retry_after_is_waited_for(site, tmp_path):
    site.body, site.troubles, site.headers = OLD, [429], {"Retry-After": 1}
    began = time.monotonic()
    assert web.download(site.url, tmp_path).read_bytes() == OLD
    assert time.monotonic() - began >= 1


@pytest.mark.parametrize(("asked", "tries", "words"), [(3600, 1, "in 3,600 s, as it asks"), ("soon", 4, "later")])
def test_a_retry_after_that_is_too_long_or_unreadable(site, tmp_path, asked, tries, words):
    site.troubles, site.headers = [503] * 4, {"Retry-After": asked}
    with pytest.raises(Unreachable, match=words):
        web.download(site.url, tmp_path)
    assert len(site.answers) == tries


@pytest.mark.parametrize(("troubles", "status"), [([404], 2), ([503] * 4, 1), ([520, 522, 524, 530], 1)])
def test_only_a_lasting_refusal_is_the_users_mistake(town, site, evenload, troubles, status):
    site.troubles = list(troubles)
    ended, said = evenload("run", "--gtfs", f"{site.url}/feed.zip", "--out", town.out)
    assert (ended, site.answers) == (status, troubles)
    assert f"{site.url}/feed.zip" in said
    assert ("Check the URL" in said) == (status == 2)
