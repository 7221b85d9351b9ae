"""Stand-ins for Windows, and for an account with no home."""

import errno
import io
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from pipeline.cli import main
from pipeline.places import folders
from pipeline.releases.locking import work_folder
from pipeline.settings.load import load_settings

ROOT = Path(__file__).parents[3]


@pytest.fixture
def open_files(monkeypatch):
    """As on Windows, a path in this set can be neither deleted nor replaced, and no folder above it renamed."""
    held = set()

    def refusing(real):
        def call(*paths, **options):
            named = [Path(path) for path in paths if isinstance(path, str | Path)]
            if any(file.is_relative_to(path) for file in held for path in named):
                raise PermissionError(errno.EACCES, "The file is being used by another process", str(paths[0]))
            return real(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(folders, "RENAME_PAUSES_SECONDS", (0,), raising=False)
    return held


@pytest.mark.slow
def test_output_that_is_redirected_in_a_legacy_code_page(town, monkeypatch):
    streams = {name: io.TextIOWrapper(io.BytesIO(), "cp1252") for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    with pytest.raises(SystemExit) as ended:
        main(["run", "--gtfs", str(town.gtfs), "--out", str(town.folder / "Łódź")])
    streams["stdout"].flush()
    assert not ended.value.code
    assert "\\u0141ód\\u017a/gtfs.zip" in streams["stdout"].buffer.getvalue().decode("cp1252")


@pytest.mark.slow
def test_a_workbook_that_is_left_open_stops_no_run_and_a_feed_that_is_says_so(town, site, evenload, open_files):
    town.configure(f'[publishing]\napproval = true\nwebhook = "{site.url}"')
    draft = town.run()
    open_files.update(draft.glob("*.xlsx"))
    assert evenload("publish", "--config", town.config)[0] == 0
    town.write_feed(minutes_apart=(15, 20))
    status, said = evenload("run", "--config", town.config)
    assert status == 0
    assert f"{draft} cannot be deleted yet" in said
    assert [post["event"] for post in site.posts] == ["draft", "release", "draft"]

    open_files.clear()
    open_files.add(town.out / "gtfs.zip")
    status, said = evenload("publish", "--config", town.config)
    assert (status, town.published().name, draft.exists()) == (1, draft.name, False)
    assert f"close it there and run again ({town.out / 'gtfs.zip'})" in said
    open_files.clear()
    assert evenload("publish", "--config", town.config)[0] == 0


@pytest.mark.slow
def test_the_loops_load_with_no_folder_for_their_cache(tmp_path):
    shutil.copytree(ROOT / "engines", tmp_path / "engines", ignore=shutil.ignore_patterns("__pycache__"))
    # Files where the folders would be, since permissions do not stop root.
    for path in [tmp_path / "home", *(each.with_name("__pycache__") for each in tmp_path.rglob("__init__.py"))]:
        path.touch()
    program = (
        "import engines.blocking.exact.relaxation, engines.blocking.simplex, engines.timetable.shortest_path as loops;"
        f"assert loops.__file__.startswith({str(tmp_path)!r}); print(loops.cheapest_steps.targetoptions['nogil'])"
    )
    ended = subprocess.run(
        [sys.executable, "-c", program],
        cwd=tmp_path,
        env={"HOME": str(tmp_path / "home")},
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, ended.stdout, ended.stderr.count("NUMBA_CACHE_DIR")) == (0, "True\n", 1), ended.stderr


def test_a_buckets_work_folder_needs_no_home(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    work = work_folder(load_settings(out="s3://transit/out").destination)
    work.mkdir()
    assert work.parents[1] == tmp_path


def test_a_home_that_is_not_there_is_a_mistake_in_the_settings(town, evenload):
    town.configure(gtfs="~nobody-of-this-name/feed.zip")
    status, said = evenload("run", "--config", town.config)
    assert status == 2
    assert "write the whole path" in said
