"""Where the symbols of soundings go: on maps at a few periods, or on a pseudo-section if the stations are a line."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .drawing import log_span, map_axes, three_digits
from .pseudosections import section_axes
from .soundings import Soundings

# A station stands in with a period that is within this factor of a map's.
_NEAR_PERIOD = 1.3
_MOST_ROWS, _MOST_COLUMNS = 18, 36
_SECTION_INCHES, _ROW_INCHES = 8.3, 0.3


class Panel(NamedTuple):
    axes: Axes
    # "measured" or "predicted".
    version: str
    soundings: np.ndarray
    places: np.ndarray


class Layout(NamedTuple):
    figure: Figure
    panels: list[Panel]
    # The room for one symbol, in the km of the horizontal axis.
    room: float
    remark: str


def lay_out(soundings: Soundings, usable: np.ndarray) -> Layout:
    """Empty panels for the soundings with these indices."""
    return (_section if soundings.profile.is_whole_survey else _maps)(soundings, usable)


def _maps(soundings: Soundings, usable: np.ndarray) -> Layout:
    shares = np.linspace(0.1, 0.9, 3 if soundings.is_measured else 4)
    periods = np.unique(np.quantile(soundings.period[usable], shares, method="nearest"))
    places = soundings.places[:, :2] / 1000
    size = np.ptp(places, axis=0).max()
    room = float(np.clip(soundings.profile.spacing / 1000, size / 40, size / 8))
    lower, upper = places.min(axis=0) - room, places.max(axis=0) + room
    shape = float(np.clip((upper - lower)[1] / (upper - lower)[0], 0.25, 1.2))
    wanted = [(period, version) for period in periods for version in soundings.values]
    columns = min(len(wanted), 3 if len(wanted) == 3 else 2)
    rows = len(wanted) // columns
    figure = Figure(figsize=(10, 0.8 + rows * (0.3 + 8.4 / max(columns, 1.5) * shape)), layout="compressed")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    panels, remark = [], ""
    for axes, (period, version) in zip(grid.flat, wanted, strict=True):
        chosen = _nearest(soundings, usable, period, _NEAR_PERIOD)
        if not np.allclose(soundings.period[chosen], period, rtol=0.01, atol=0):
            remark = f" Each station shows its nearest period, within a factor of {_NEAR_PERIOD}."
        axes.set(title=f"{three_digits(period)} s, {version}", xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]))
        map_axes(axes)
        panels.append(Panel(axes, version, chosen, places[soundings.station[chosen]]))
    return Layout(figure, panels, room, remark)


def _section(soundings: Soundings, usable: np.ndarray) -> Layout:
    profile = soundings.profile
    length = np.ptp(profile.edges_km)
    distances = profile.distances_km[profile.ranks(soundings.station)]
    columns = _thinned(np.unique(distances[usable]), length / _MOST_COLUMNS)
    kept = usable[np.isin(distances[usable], columns)]
    logs = np.unique(np.log(soundings.period[kept]))
    rows = _thinned(logs, max(np.ptp(logs) / _MOST_ROWS, 0.02))
    step = np.median(np.diff(rows)) if len(rows) > 1 else 1.0
    chosen = np.unique(np.concatenate([_nearest(soundings, kept, np.exp(row), np.exp(step / 3)) for row in rows]))
    periods = log_span(soundings.period[chosen], margin=np.exp(step))
    height = max(1.2, _ROW_INCHES * min(np.ptp(np.log(periods)) / step, _MOST_ROWS + 2))
    room = min(_ROW_INCHES / _SECTION_INCHES * length, np.median(np.diff(columns)) if len(columns) > 1 else np.inf)
    figure = Figure(figsize=(10, 0.8 + len(soundings.values) * (height + 0.3)), layout="constrained")
    grid = figure.subplots(len(soundings.values), sharex=True, squeeze=False)
    panels = []
    for axes, version in zip(grid.flat, soundings.values, strict=True):
        axes.set_title(version)
        section_axes(axes, profile, periods)
        axes.set_xlim(min(axes.get_xlim()[0], -room), max(axes.get_xlim()[1], profile.distances_km[-1] + room))
        panels.append(Panel(axes, version, chosen, np.c_[distances[chosen], soundings.period[chosen]]))
    thinned = " Some stations or periods are left out for room." if len(chosen) < len(usable) else ""
    return Layout(
        figure, panels, float(room), f" Symbols are drawn as on a map: north is up, and east is right.{thinned}"
    )


def _nearest(soundings: Soundings, usable: np.ndarray, period: float, factor: float) -> np.ndarray:
    """Each station's sounding that is nearest to the period, if it is within the factor."""
    misses = pd.Series(abs(np.log(soundings.period[usable] / period)), usable)
    near = misses[misses <= np.log(factor)]
    return near.groupby(soundings.station[near.index]).idxmin().to_numpy(int)


def _thinned(ascending: np.ndarray, gap: float) -> np.ndarray:
    """Values at least `gap` apart, from the first to the last."""
    kept = [ascending[0]]
    for value in ascending[1:]:
        if value - kept[-1] >= gap:
            kept.append(value)
    return np.array([*kept[:-1], ascending[-1]])
