"""A table of the sea's layers, with the columns top and resistivity."""

from pathlib import Path

import numpy as np

from ..earth.cells import Sea
from ..errors import InputError
from .tables import read_table

_COLUMNS = ("top", "resistivity")


def read_sea(path: Path) -> Sea:
    frame, lines = read_table(path, _COLUMNS)
    for name in _COLUMNS:
        if name not in frame:
            raise InputError(f"{path}: no column is called '{name}'. The header should be: top, resistivity.")
    tops, resistivity = (frame[name].to_numpy() for name in _COLUMNS)
    return checked_sea(tops, resistivity, [f"{path}, row {line}" for line in lines])


def checked_sea(tops: np.ndarray, resistivity: np.ndarray, places: list[str]) -> Sea:
    """The first layer is continued up to the surface."""
    for row in np.flatnonzero(~(np.isfinite(resistivity) & (resistivity > 0)))[:1]:
        raise InputError(f"{places[row]}: 'resistivity' is {resistivity[row]:g}, but must be above 0, in ohm m.")
    for row in np.flatnonzero(~(np.isfinite(tops) & (tops >= 0)))[:1]:
        raise InputError(f"{places[row]}: 'top' is {tops[row]:g}, but must be a depth in metres, 0 or more.")
    order = np.argsort(tops, kind="stable")
    for row in order[1:][np.diff(tops[order]) == 0][:1]:
        raise InputError(f"{places[row]}: another layer has the same 'top', {tops[row]:g}. Remove one of them.")
    return Sea(np.r_[0.0, tops[order][1:]], resistivity[order])
