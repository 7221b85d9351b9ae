"""Which kind of day undated counts are for. A label that is not understood is never taken for a weekday."""

import re
from collections.abc import Collection, Iterable
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.records import recoded
from gtfs_io.feed.day_types import day_kind, services_by_date
from gtfs_io.feed.files import Feed
from gtfs_io.findings import Code, InputError
from gtfs_io.ids import look_up
from gtfs_io.tabular import Table, fold

UNKNOWN_DAYS = Code(
    "counts_unknown_days",
    "error",
    "Counts with no date are for kinds of day that are not understood.",
    'Under [counts.days], give each label as "weekday", "saturday", "sunday" or "skip". If the column is no kind of '
    'day, set days = "" under [counts.columns].',
)

SKIP = "skip"
_WORDS = {
    "weekday": "weekday weekdays workday workdays week wkd wkdy wkday wky wk wd mf mtof monfri mofr lv monday mondays "
    "tuesday wednesday thursday friday fridays mon tue tues wed thu thur thurs fri mo tu th fr werktag werktags "
    "wochentag montag dienstag mittwoch donnerstag freitag semaine ouvrable lundi mardi mercredi jeudi vendredi "
    "laborable laborables laboral lunes martes miercoles jueves viernes feriale util uteis werkdag vardag hverdag",
    "saturday": "saturday saturdays sat sa samstag samstags sonnabend samedi sabado sabados sabato "
    "zaterdag lordag lørdag",
    "sunday": "sunday sundays sun su so sonntag sonntags sonn dimanche domingo domingos domenica zondag sondag søndag",
}
_KIND_OF = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_HOLIDAY = {"holiday", "holidays", "hol", "feiertag", "feiertags", "ferie", "feries", "festivo", "festivos", "feriado"}
_JOINING = {"to", "and", "thru", "through", "bis", "und", "a", "au", "et", "y", "e", "de", "dia", "dias", "jour", "day"}
_WEEKEND = {"weekend", "weekends", "wkend", "wknd", "wochenende"}
_CONTRARY = {*_WEEKEND, "end", "fin", "fim", "non", "not", "except", "excl", "sauf"}
_MOST_LABELS = 12
_LONG_WORD = 6  # letters; a shorter one, such as Sun, may be part of any name
_OFTEN = 0.2


def label_kind(label: str, *, plain: bool = False) -> str:
    """weekday, saturday, sunday or "". A `plain` label has no word that is not about days."""
    if fold(label) in _KIND_OF:
        return _KIND_OF[fold(label)]
    words = _words(label)
    other = set(words) - _KIND_OF.keys() - _HOLIDAY - _JOINING
    kinds = {_KIND_OF[word] for word in words if word in _KIND_OF and (len(word) > 2 or not other)}
    unsure = (
        (plain and other) or _CONTRARY.intersection(words) or (_HOLIDAY.intersection(words) and kinds != {"sunday"})
    )
    return kinds.pop() if len(kinds) == 1 and not unsure else ""


def day_column(table: Table, usual: list[str], taken: Collection[str], stated: Iterable[str]) -> tuple[str, ...]:
    """The column of kinds of day: of those with a `usual` heading or with days in them, the best understood."""
    stated = set(map(fold, stated))

    def understood(heading: str) -> float:
        cells = table.cells[heading]
        if not isinstance(cells, pd.Series) or len(cells.cat.categories) > 4 * _MOST_LABELS:
            return 0
        labels = [label for label in cells.unique() if label]
        plain = heading not in usual
        return sum(fold(each) in stated or bool(label_kind(each, plain=plain)) for each in labels) / max(len(labels), 1)

    shares = {heading: understood(heading) for heading in (*usual, *table.cells.columns) if heading not in taken}
    filled = [heading for heading in usual if heading in shares and (table.categories(heading) != "").any()]
    found = [*filled, *(heading for heading, share in shares.items() if share > 0.5)]
    return (max(found, key=shares.__getitem__),) if found else ()


def dates_are_nominal(table: Table, heading: str, day: np.ndarray, options: CountOptions) -> bool:
    """Whether one date stands on rows of several kinds of day, as the first day of a season does on its averages."""
    labels = table.categories(heading)
    kinds = pd.Series(_known(labels.categories, options)[labels.codes])
    tally = kinds[kinds != ""].groupby(day[kinds != ""]).value_counts()
    return bool(len(tally)) and tally.groupby(level=0).max().sum() < (1 - _OFTEN) * tally.sum()


def read_day_labels(
    table: Table, heading: str, undated: np.ndarray, feed: Feed, options: CountOptions
) -> dict[str, pd.Categorical]:
    """The records' `days`, `day_label` and `void`. Only the labels of `undated` rows are read."""
    labels = table.categories(heading)
    kinds = _known(labels.categories, options)
    if fold(heading).endswith("serviceid"):
        kinds = np.where(kinds == "", _service_kinds(labels.categories, feed), kinds)
    if (unknown := undated & (kinds == "")[labels.codes]).any():
        message = f"{_listed(labels[unknown])} cannot be told to be a weekday, a Saturday or a Sunday."
        raise InputError(UNKNOWN_DAYS.found(message, file=table.name, row=table.rows[unknown.argmax()], column=heading))
    # The last category is that of dated rows.
    cells = pd.Categorical.from_codes(np.where(undated, labels.codes, len(kinds)), range(len(kinds) + 1))
    return {
        "days": recoded(cells, [*np.where(kinds == SKIP, "", kinds), ""]),
        "day_label": recoded(cells, [*labels.categories, ""]),
        "void": recoded(cells, [*np.where(kinds == SKIP, "other_day", ""), ""]),
    }


def kind_in_name(name: str) -> str:
    """The kind of day that a table's sheet, file or folder is named for, if any. A name for several is refused."""
    file, _, sheet = name.partition(", sheet ")
    path = PurePosixPath(file)
    for part in (sheet, path.name.split(".")[0]):
        words = _words(part)
        clear = [word for word in words if len(word) >= _LONG_WORD or (word == words[-1] and len(word) > 2)]
        if label_kind(part, plain=True) or (label_kind(part) and label_kind(" ".join(clear))):
            return label_kind(part)
        if not {*_KIND_OF, *_HOLIDAY, *_WEEKEND}.isdisjoint(clear):
            message = f"The counts have no date, and {part!r} names no one kind of day."
            cure = 'Give them a column of day types. If they are a weekday\'s, set days = "" under [counts.columns].'
            raise InputError(UNKNOWN_DAYS.found(message, file=name, cure=cure))
    return label_kind(path.parent.name, plain=True)


def refuse_hidden_days(table: Table, keys: list[str], unused: list[str]) -> None:
    """Refuse undated rows that repeat what the `keys` name, once for each value of a column that is not read."""
    cells = table.cells.loc[:, ~table.cells.columns.duplicated()]
    repeats = cells.duplicated(keys).sum()
    if repeats < _OFTEN * len(cells):
        return
    telling = [
        heading
        for heading in unused
        if "door" not in fold(heading)
        and cells[heading].nunique() <= _MOST_LABELS
        and cells.duplicated([*keys, heading]).sum() <= repeats / 10
    ]
    if telling:
        heading = min(telling, key=lambda name: (cells[name].nunique(), cells[name].iloc[0].isdigit()))
        message = f"The counts have no date, and give each trip once for each of {_listed(cells[heading].array)}."
        cure = f'If those are kinds of day, set days = "{heading}" under [counts.columns]. {UNKNOWN_DAYS.cure}'
        raise InputError(UNKNOWN_DAYS.found(message, file=table.name, column=heading, cure=cure))


def _words(label: str) -> list[str]:
    return [fold(word) for word in re.findall(r"[^\W\d_]+", label)]


def _known(labels: pd.Index, options: CountOptions) -> np.ndarray:
    stated = pd.Series(options.days, dtype="str")
    given = look_up(labels, stated.index.to_series(), stated)
    return np.array(
        [kind or stated.get(label) or label_kind(label) for kind, label in zip(given, labels, strict=True)], object
    )


def _service_kinds(labels: pd.Index, feed: Feed) -> list[str]:
    active = services_by_date(feed, set(labels))
    dates = ([date for date, services in active.items() if label in services] for label in labels)
    return [day_kind(own) if own else "" for own in dates]


def _listed(labels: pd.Categorical) -> str:
    distinct = [repr(label[:40]) if label else "a blank" for label in labels.unique()]
    return ", ".join(distinct[:_MOST_LABELS]) + " and others" * (len(distinct) > _MOST_LABELS)
