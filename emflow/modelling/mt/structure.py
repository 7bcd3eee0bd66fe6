"""How the earth changes along one lateral axis of an MT grid."""

from typing import NamedTuple

import numpy as np

from ...earth.cells import Cells
from ...earth.earth import Earth
from ...earth.grid import Grid, centres, containing, to_frame
from ...earth.surface import Surface
from ..edges import sharp_edges

# Cells that change at more edges than this are an image, and fewer are a few bodies.
_MOST_FACES = 24
_NOTABLE_JUMP = 0.05
# Across two cells the ground's slope may change by this much.
_BEND = 0.04
_RUNGS, _PROFILE_POINTS = 24, 70
# A surface that changes by less than this, in metres, is level.
_LEVEL_M = 0.01


class Profiles(NamedTuple):
    """Points where a surface slopes, on lines along the axis through stations. A shore has depth 0."""

    positions: np.ndarray
    # The line's station, and the distance from it.
    stations: np.ndarray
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
        self._tops = [stratum.top for stratum in earth.strata[1:] if self._varies(stratum.top, places)]
        sloping = self._tops + [earth.seabed] * self._varies(earth.seabed, places)
        spans += [self.positions(surface.points) for surface in sloping]
        self._sharp, self.relief_m = sharp_edges(earth, own, rotation_deg), float(np.ptp(earth.seabed.points[:, 2]))
        changing = np.concatenate(spans)
        self.is_uniform = not len(changing)
        # Beyond these positions nothing changes any more.
        self.extent = np.zeros(2) if self.is_uniform else np.array([changing.min(), changing.max()])

    def positions(self, points: np.ndarray) -> np.ndarray:
        return self._turned(points)[self._axis]

    def widths_at(self, places: np.ndarray, widest: float) -> np.ndarray:
        """The widest cell at each place that resolves any image."""
        widths = np.full(len(places), widest)
        for edges in self._images:
            own = np.diff(edges)[containing(edges, self.positions(places))]
            widths = np.minimum(widths, own)
        return widths

    def bends_at(self, places: np.ndarray, widest: float) -> np.ndarray:
        """The widest cell at each place over which the ground is a plain ramp."""
        ladder = widest * 2 ** (-np.arange(_RUNGS) / 3)
        depths = self._along(self._seabed, places, np.linspace(-1.5, 1.5, 7)[:, None] * ladder)
        fits = np.ptp(depths[:, 2:] - depths[:, :-2], axis=1) < _BEND * ladder
        fits[:, -1] = True
        return ladder[np.argmax(fits, axis=1)]

    def anchors(self, positions: np.ndarray) -> list[float]:
        """Where cell edges should lie: on sharp sides, and then on an image's edges, those by the positions first."""
        edges = np.concatenate([np.zeros(0), *self._images])
        return [*self._sharp, *edges[np.argsort(abs(edges[:, None] - positions).min(axis=1), kind="stable")]]

    def ground(self, places: np.ndarray, nearest_m: float, farthest_m: float) -> Profiles:
        return self._profiles([self._seabed], places, nearest_m, farthest_m)

    def interfaces(self, places: np.ndarray, nearest_m: float, farthest_m: float) -> Profiles:
        return self._profiles(self._tops, places, nearest_m, farthest_m)

    def _profiles(self, surfaces: list[Surface], places: np.ndarray, nearest_m: float, farthest_m: float) -> Profiles:
        outward = np.geomspace(nearest_m, max(farthest_m, 2 * nearest_m), _PROFILE_POINTS)
        offsets = np.r_[-outward[::-1], outward]
        depths = np.array([self._along(surface, places, offsets) for surface in surfaces])
        depths = depths.reshape(len(surfaces), len(places), len(offsets))
        before, after = depths[..., :-1], depths[..., 1:]
        middles, slopes = (before + after) / 2, abs(after - before) / np.diff(offsets)
        columns = np.broadcast_arrays(
            self.positions(places)[:, None] + centres(offsets),
            np.arange(len(places))[:, None],
            np.hypot(centres(offsets), middles - places[:, 2:]),
            np.where(before * after < 0, 0, middles),
            slopes,
        )
        return Profiles(*(column[slopes > 0] for column in columns))

    def _along(self, surface: Surface, places: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Its depth at offsets along the axis from each place."""
        east, north = to_frame(offsets * (1 - self._axis), offsets * self._axis, -self._rotation)
        return surface.depth_at(np.add.outer(places[:, 0], east), np.add.outer(places[:, 1], north))

    def faces(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where bodies have their sides, and the distance from each (rows) to each of the places."""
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
                    distances.append(np.sqrt(squares.min(axis=0)))
        return np.array(positions), np.reshape(distances, (len(positions), len(places)))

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
