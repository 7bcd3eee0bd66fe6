"""Numbers as people type them and spreadsheets save them."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..errors import InputError

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_SPACED_GROUPS = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(\D|$))")


def parse_numbers(cells: pd.DataFrame, delimiter: str, place: Callable[[int, str], str]) -> pd.DataFrame:
    """Turn text into floats, with one decimal mark for the whole table. `place` names a row and column."""
    texts = pd.Series(cells.to_numpy().ravel(), dtype=object).str.strip().str.replace("[−–]", "-", regex=True)
    texts = texts.str.replace(_SPACED_GROUPS, "", regex=True).str.replace(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", regex=True)

    def refuse(wrong: pd.Series, problem: str) -> None:
        for index in np.flatnonzero(wrong)[:1]:
            row, column = divmod(int(index), cells.shape[1])
            raise InputError(f"{place(row, cells.columns[column])} is '{cells.iat[row, column]}', {problem}")

    # A mantissa has no thousands, so its mark says nothing of the others'.
    scientific = texts.str.fullmatch(r"[+-]?\d*[.,]\d*[eE][+-]?\d+").astype(bool)
    mantissas, texts = texts.str.replace(",", ".", regex=False), texts.mask(scientific, "0")
    commas, points = texts.str.contains(",", regex=False), texts.str.contains(".", regex=False)
    if commas.any():
        comma_groups, point_groups = _grouped(texts, ",", "."), _grouped(texts, ".", ",")
        surely_comma, surely_point = (commas & ~comma_groups).any(), (points & ~point_groups).any()
        if surely_point and not surely_comma:
            texts = texts.str.replace(",", "", regex=False)
        elif not surely_point and (surely_comma or (delimiter == ";" and not points.any())):
            texts = texts.str.replace(".", "", regex=False).str.replace(",", ".", regex=False)
        else:
            refuse(
                commas & ~comma_groups if surely_comma else commas,
                "and the rest of the file does not settle whether that comma marks decimals or thousands. "
                "Save every number with a decimal point and no separators.",
            )
    texts = texts.mask(scientific, mantissas)
    refuse(
        ~texts.str.fullmatch(_PLAIN).astype(bool),
        "but must be a finite number. Correct it, or remove the row.",
    )
    return pd.DataFrame(texts.to_numpy().astype(float).reshape(cells.shape), columns=cells.columns)


def _grouped(texts: pd.Series, separator: str, decimal: str) -> pd.Series:
    return texts.str.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{decimal}]\d*)?").astype(bool)
