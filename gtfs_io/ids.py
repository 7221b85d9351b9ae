"""The feed's ids as users' tables spell them, after a spreadsheet has had its way."""

import numpy as np
import pandas as pd


def look_up(names: pd.Index | pd.Series, keys: pd.Series, values: pd.Series) -> np.ndarray:
    """The value for each name: by its exact key, else by the only key that differs in case or zeros; else None."""
    found = pd.Series(None, range(len(names)), object)
    names, keys = (pd.Series(np.asarray(text), dtype="str") for text in (names, keys))
    for spelled in (lambda text: text, _plain):
        table = pd.DataFrame({"key": spelled(keys), "value": values.to_numpy()}).drop_duplicates()
        table = table[table.key != ""].drop_duplicates("key", keep=False)
        found = found.where(found.notna(), spelled(names).map(table.set_index("key").value))
    return found.where(found.notna(), None).to_numpy()


def _plain(ids: pd.Series) -> pd.Series:
    whole = ids.str.normalize("NFKC").str.replace(r"^([0-9]+)[.,]0+$", r"\1", regex=True)
    return whole.str.lower().str.replace(r"^0+(.)", r"\1", regex=True)
