import contextlib
import datetime as dt
import os
import random

import pytest

from gtfs_io.findings import InputError
from pipeline.settings.load import load_settings

ROUNDS = 10 * int(os.environ.get("EVENLOAD_FUZZ_ROUNDS", "12"))
CLEAN = """goal = "serve"
effective_date = 2027-01-18

[[vehicles]]
name = "Größe"
seats = 39
cost_per_km = 1.25

[counts]
from = 2026-10-13
columns.ons = "Ein"

[blocking]
method = "deficit"
"""


def read(tmp_path, content):
    (tmp_path / "s.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_settings(tmp_path / "s.toml")


SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "word processor": CLEAN.replace('"serve"', "\u201cserve\u201d").replace(" =", "\xa0="),
    "keywords": CLEAN.replace("serve", "Serve").replace("deficit", "DEFICIT"),
    "keys": CLEAN.replace("[blocking]\nmethod", "[Blocking]\nMETHOD").replace("seats", "Seats").replace("from", "From"),
    "dates": CLEAN.replace("2027-01-18", "20270118").replace("2026-10-13", '"13/10/2026"'),
    "decimal comma": CLEAN.replace("1.25", '"1,25"'),
}


@pytest.mark.parametrize("way", SAVED)
def test_settings_read_the_same_however_they_were_saved(tmp_path, way):
    settings = read(tmp_path, SAVED[way])
    assert settings == read(tmp_path, CLEAN)
    assert settings.counts.options().first_date == dt.date(2026, 10, 13)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seats", "seets", r"row 6: vehicles\[1\].seets is not a setting. Did you mean seats"),
        ("1.25", "1,25", "row 7.*decimal point"),
        ("2027-01-18", '"03/04/2027"', "row 2.*day or the month first"),
        ('"Größe"', r'"C:\Users"', "row 5.*forward slashes"),
        ('"serve"', "serve", "row 1.*in quotes"),
        ("columns.ons", "columns.riders", "riders is not a field"),
        ("columns.ons", "until = 2026-01-01\ncolumns.ons", "is after until"),
        ("columns.ons", 'encoding = "klingon"\ncolumns.ons', "not an encoding"),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CLEAN.replace(old, new))


def test_odd_settings_are_read_or_refused_with_a_message(tmp_path):
    odd = ['""', "[]", "{}", "[[1]]", "{a = 1}", "nan", "-1", "9" * 5000, "true", "07:00:00", '"\\u0000"', "[" * 3000]
    for seed in range(ROUNDS):
        dice, lines = random.Random(seed), CLEAN.splitlines()
        at = dice.randrange(len(lines))
        key = lines[at].partition("=")[0].strip("[] ") or dice.choice(
            ["apc", "gtfs", "timetable", "encoding", "routes"]
        )
        lines[at] = f"{dice.choice([key, key.upper(), key + '.x'])} = {dice.choice(odd)}"
        with contextlib.suppress(InputError):
            assert read(tmp_path, "\n".join(lines)).fleet


def test_another_code_page_is_not_taken_for_a_western_one(tmp_path):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read(tmp_path, CLEAN.replace("Größe", "Большой").encode("cp1251"))
