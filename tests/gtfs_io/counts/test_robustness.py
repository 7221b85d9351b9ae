"""Re-saved files give the clean file's result, and damaged ones a message, never a traceback."""

import contextlib
import gzip
import io
import os
import random
import zipfile

import pandas as pd
import pytest

from gtfs_io.findings import InputError

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("EVENLOAD_FUZZ_ROUNDS", "6"))
STOPS = [("A", 0, 8.5, 0), ("B", 5, 4, 2), ("C", 10, 0, 7.5), ("D", 15, 0, 3)]
LAYOUTS = {
    "vendor": "Date,Route,Direction,Start,Stop,Time,Ons,Offs\n"
    + "".join(f"2026-03-13,01,Out,08:00,{stop},08:{at:02}:30,{on},{off}\n" for stop, at, on, off in STOPS),
    "trips": "Date,Route,Direction,Trip,Boardings,Max Load\n2026-03-13,01,0,0800,12.5,10.5\n2026-03-13,01,1,0930,3,2\n",
    "ride": "service_date,trip_id,stop_id,stop_sequence,record_use,boardings,alightings,service_arrival_time\n"
    + "".join(
        f"2026-03-13,W-out-0800,{stop},{2 * at + 10},0,{on},{off},08:{at:02}:30\n" for stop, at, on, off in STOPS
    ),
    "tides": "service_date,trip_id_performed,trip_stop_sequence,stop_id,boarding_1,alighting_1,actual_arrival_time\n"
    + "".join(f"2026-03-13,W-out-0800,{at},{stop},{on},{off},2026-03-13 08:{at:02}\n" for stop, at, on, off in STOPS),
}


def typed(text, write):
    """As a spreadsheet holds it: numbers are numbers, so leading zeros are lost."""
    write(pd.read_csv(io.StringIO(text), parse_dates=[0]), data := io.BytesIO())
    return data.getvalue()


def zipped(text):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/counts.csv", text)
    return data.getvalue()


def everything_at_once(text):
    header, rows = text.replace(",", ";").replace(".5", ",5").replace("2026-03-13", "13.03.2026").split("\n", 1)
    return f"Fahrgäste, März\n\n{header.upper()}\n\n{rows}Total;;;;12,5\n".replace("\n", "\r\n").encode("cp1252")


SAVED = {
    "european.csv": everything_at_once,
    "unicode.txt": lambda text: text.replace(",", "\t").replace("2026-03-13", "3/13/26").encode("utf-16"),
    "book.xlsx": lambda text: typed(text, lambda table, to: table.to_excel(to, index=False, startrow=2)),
    "table.parquet": lambda text: typed(text, lambda table, to: table.to_parquet(to)),
    "packed.csv.gz": lambda text: gzip.compress(text.encode()),
    "archive.zip": zipped,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_clean_result_however_it_was_saved(load, layout):
    clean = load(LAYOUTS[layout]).loads
    assert clean.load.max() == 10.5
    for name, save in SAVED.items():
        pd.testing.assert_frame_equal(load({name: save(LAYOUTS[layout])}).loads, clean, obj=name)


ODD_CELLS = [
    *("", "0", "-1", "1e308", "1e39", "9" * 30, "0.0001", "NaN", '"', "\n", ",", "Total", "٣", "=1+1", "x" * 300),
    *(
        "999:59",
        "00:00",
        "24:00:00",
        "0001-01-01",
        "9999-12-31 23:59+14:00",
        "2026-03-08 02:30",
        "1900-01-01",
        "2/30/26",
    ),
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_odd_cells_give_sound_loads_or_a_message(load, layout):
    for seed in range(ROUNDS):
        dice = random.Random(seed)
        rows = [line.split(",") for line in LAYOUTS[layout].splitlines()]
        for _ in range(dice.randint(1, 3)):
            column, cell = dice.randrange(len(rows[0])), dice.choice(ODD_CELLS)
            for row in dice.choice([rows[1:], [dice.choice(rows)]]):
                row[column] = cell
        with contextlib.suppress(InputError):
            counts = load("\n".join(map(",".join, rows)))
            assert counts.loads.load.between(0, 150).all(), seed
            assert (counts.ledger.used == (counts.ledger.reason == "")).all(), seed


@pytest.mark.parametrize("name", SAVED)
def test_damaged_bytes_give_sound_loads_or_a_message(load, name):
    whole = SAVED[name](LAYOUTS["vendor"])
    for seed in range(ROUNDS):
        dice, data = random.Random(seed), bytearray(whole)
        for _ in range(dice.randint(1, 3)):
            at = dice.randrange(len(data))
            data[at : at + dice.choice([1, 1, 1, 20])] = dice.randbytes(dice.choice([1, 1, 1, 0]))
        with contextlib.suppress(InputError):
            assert load({name: bytes(data)}).loads.load.between(0, 150).all(), seed
