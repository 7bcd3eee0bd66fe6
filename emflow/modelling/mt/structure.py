"""How the earth changes along one lateral axis of an MT grid."""

from typing import NamedTuple

import numpy as np

from ...earth.cells import Cells
from ...earth.earth import Earth
from ...earth.grid import Grid, centres, containing, to_frame
from ...earth.surface import Surface

# Cells that change at more edges than this are an image, and fewer are a few bodies.
_MOST_FACES = 24
_NOTABLE_JUMP = 0.05
# A modelling cell may be this many times as wide as an image's.
_IMAGE_CELLS = 1.4
# Across two cells the ground's slope may change by this much.
_BEND = 0.04
_RUNGS, _PROFILE_POINTS = 24, 50
# A surface that changes by less than this, in metres, is level.
_LEVEL_M = 0.01


class Profiles(NamedTuple):
    """Points where the ground slopes, on lines along the axis through stations. A shore has depth 0."""

    positions: np.ndarray
    # From the line's station.
    distances: np.ndarray
    depths: np.ndarray
    slopes: np.ndarray


class Structure:
    """`axis` is 0 for x and 1 for y. `cells` count as an image, whatever their present values."""

    def __init__(self, earth: Earth, places: np.ndarray, axis: int, rotation_deg: float, cells: Grid | None) -> None:
        self._axis, self._rotation, self._seabed = axis, rotation_deg, earth.seabed
        own = 2 - axis
        self._images = [cells.edges[own]] if cells and cells.shape[own] > 1 else []
        self._bodies: list[Cells] = []
        spans = [edges[[1, -2]] for edges in self._images]
        for part in earth.all_cells:
            changes = part.grid.edges[own][1:-1][part.jumps[own] > 0]
            if len(changes) > _MOST_FACES:
                self._images.append(part.grid.edges[own])
            elif len(changes):
                self._bodies.append(part)
            spans.append(changes)
        for surface in (earth.seabed, *(stratum.top for stratum in earth.strata[1:])):
            if self._varies(surface, places):
                spans.append(self._turned(surface.points)[axis])
        changing = np.concatenate(spans)
        self.is_uniform = not len(changing)
        # Beyond these positions nothing changes any more.
        self.extent = np.zeros(2) if self.is_uniform else np.array([changing.min(), changing.max()])

    def widths_at(self, places: np.ndarray, widest: float) -> np.ndarray:
        """The widest cell at each place that resolves any image."""
        widths = np.full(len(places), widest)
        for edges in self._images:
            own = np.diff(edges)[containing(edges, self._turned(places)[self._axis])]
            widths = np.minimum(widths, _IMAGE_CELLS * own)
        return widths

    def bends_at(self, places: np.ndarray, widest: float) -> np.ndarray:
        """The widest cell at each place over which the ground is a plain ramp."""
        ladder = widest * 2 ** (-np.arange(_RUNGS) / 3)
        depths = self._ground(places, np.linspace(-1.5, 1.5, 7)[:, None] * ladder)
        fits = np.ptp(depths[:, 2:] - depths[:, :-2], axis=1) < _BEND * ladder
        fits[:, -1] = True
        return ladder[np.argmax(fits, axis=1)]

    def profiles(self, places: np.ndarray, nearest_m: float, farthest_m: float) -> Profiles:
        outward = np.geomspace(nearest_m, max(farthest_m, 2 * nearest_m), _PROFILE_POINTS)
        offsets = np.r_[-outward[::-1], outward]
        depths = self._ground(places, offsets)
        positions = self._turned(places)[self._axis][:, None] + centres(offsets)
        distances = np.broadcast_to(abs(centres(offsets)), positions.shape)
        water = np.where(depths[:, 1:] * depths[:, :-1] < 0, 0, centres(depths.T).T)
        slopes = abs(np.diff(depths)) / np.diff(offsets)
        return Profiles(*(array[slopes > 0] for array in (positions, distances, water, slopes)))

    def _ground(self, places: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Its depth at offsets along the axis from each place."""
        east, north = to_frame(offsets * (1 - self._axis), offsets * self._axis, -self._rotation)
        return self._seabed.depth_at(np.add.outer(places[:, 0], east), np.add.outer(places[:, 1], north))

    def faces(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where bodies have their sides, and how far each is from the nearest of the places."""
        own, points = 2 - self._axis, np.stack([places[:, 2], *self._turned(places)[::-1]])
        positions, distances = [], []
        for cells in self._bodies:
            jumps = abs(np.diff(np.log(cells.resistivity), axis=own + 1)).max(axis=0) > _NOTABLE_JUMP
            gaps = [_gaps(edges, along) for edges, along in zip(cells.grid.edges, points, strict=True)]
            first, second = (gaps[other] for other in range(3) if other != own)
            for position, face in zip(cells.grid.edges[own][1:-1], np.moveaxis(jumps, own, 0), strict=True):
                rows, columns = np.nonzero(face)
                if len(rows):
                    positions.append(position)
                    squares = first[rows] ** 2 + second[columns] ** 2 + (points[own] - position) ** 2
                    distances.append(np.sqrt(squares.min()))
        return np.array(positions), np.array(distances)

    def _turned(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return to_frame(points[:, 0], points[:, 1], self._rotation)

    def _varies(self, surface: Surface, places: np.ndarray) -> bool:
        """Looks along lines through the surface's own points and between them, out past its edges."""
        if surface.level is not None:
            return False
        turned = np.array(self._turned(np.r_[surface.points, places]))
        along, across = turned[self._axis], np.unique(turned[1 - self._axis])
        reach = np.ptp(turned, axis=1).max()
        along = np.r_[along.min() - reach, np.linspace(along.min(), along.max(), 200), along.max() + reach]
        across = np.r_[across, centres(across)]
        lines = np.meshgrid(along, across[np.linspace(0, len(across) - 1, 400).astype(int)])
        depths = surface.depth_at(*to_frame(lines[self._axis], lines[1 - self._axis], -self._rotation))
        return bool(np.ptp(depths, axis=1).max() > _LEVEL_M)


def _gaps(edges: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The distance from each cell (rows) to each position. The outer cells go on for ever."""
    bounds = np.r_[-np.inf, edges[1:-1], np.inf][:, None]
    return np.maximum(bounds[:-1] - positions, positions - bounds[1:]).clip(0)
