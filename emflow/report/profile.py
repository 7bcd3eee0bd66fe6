"""The line of MT stations that pseudo-sections follow."""

import numpy as np
from scipy.spatial import KDTree

from ..earth.grid import to_frame

# Stations are a line if they spread across it by less than this share of its length.
_LINE_WIDTH = 0.1
_DIRECTIONS = np.arange(0, 180, 0.25)


class Profile:
    """All the stations if they form a line, or else the straight row that holds the most of them."""

    def __init__(self, places: np.ndarray) -> None:
        """`places` are the easting and northing of each station."""
        self._total = len(places)
        self.spacing = _spacing(places)
        along, across = to_frame(places[:, 0], places[:, 1], _long_axis(places))
        self.is_whole_survey = bool(np.ptp(across) <= _LINE_WIDTH * np.ptp(along))
        members = np.arange(len(places)) if self.is_whole_survey else _fullest_row(places, self.spacing / 2)
        # Anticlockwise from east, as for a grid.
        self.rotation = _long_axis(places[members])
        along = to_frame(places[members, 0], places[members, 1], self.rotation)[0]
        self.stations = members[np.argsort(along, kind="stable")]
        self.distances_km = np.sort(along - along.min()) / 1000
        self._start = places[self.stations[0]]

    @property
    def bearing(self) -> float:
        return 90 - self.rotation

    @property
    def axis_label(self) -> str:
        return distance_label(self._start[0], self._start[1], self.bearing)

    @property
    def remark(self) -> str:
        if self.is_whole_survey:
            return ""
        share = f"{len(self.stations)} of {self._total:,} stations"
        return f" The survey covers an area; this is its fullest profile, with {share}."

    @property
    def edges_km(self) -> np.ndarray:
        """Between the stations, and beyond the outer ones."""
        distances = self.distances_km
        overhang = distances[-1] / (len(distances) - 1) / 2 if distances[-1] else 0.5
        return np.r_[-overhang, (distances[1:] + distances[:-1]) / 2, distances[-1] + overhang]

    def ranks(self, stations: np.ndarray) -> np.ndarray:
        """The place of each of these stations in the profile, or -1."""
        ranks = np.full(self._total, -1)
        ranks[self.stations] = np.arange(len(self.stations))
        return ranks[stations]


def distance_label(easting: float | np.ndarray, northing: float | np.ndarray, bearing: float) -> str:
    return f"km from ({easting:.0f} E, {northing:.0f} N), at a bearing of {round(bearing) % 360}°"


def _spacing(places: np.ndarray) -> float:
    """The usual distance to the nearest other station, in metres."""
    distinct = np.unique(places, axis=0)
    return float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1])) if len(distinct) > 1 else 1000.0


def _long_axis(places: np.ndarray) -> float:
    steps = (places - places.mean(axis=0)) @ np.array([1, 1j])
    angle = float(np.angle(np.sum(steps**2), deg=True) / 2)
    return angle + 180 if angle < -89 else angle  # a line that runs north is not turned over by a little scatter


def _fullest_row(places: np.ndarray, width: float) -> np.ndarray:
    east, north = (places - places.mean(axis=0)).T
    best, members = (0, 0.0, 0.0), np.arange(1)
    for direction in _DIRECTIONS:
        along, across = to_frame(east, north, direction)
        order = np.argsort(across)
        across = across[order]
        counts = np.searchsorted(across, across + width, side="right") - np.arange(len(across))
        first = np.lexsort((abs(across + width / 2), -counts))[0]
        row = order[first : first + counts[first]]
        # Of rows that are equally full, the denser beats a grid's diagonal, and then the more central wins.
        merit = len(row), -round(np.ptp(along[row]) / width / 2), -abs(across[first])
        if merit > best:
            best, members = merit, row
    return members
