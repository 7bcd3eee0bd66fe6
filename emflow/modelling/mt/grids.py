"""A modelling grid for one frequency and some MT stations.

A plane wave has no scale of its own sideways, so cells follow the earth's structure near the stations. Along an
axis where the earth does not change, two cells are exact.
"""

import numpy as np

from ...earth.earth import Earth
from ...earth.grading import Grading
from ...earth.grid import Grid, to_frame
from ..edges import padded, sharp_edges, spacing
from .sight import Sight
from .structure import Structure

_CELLS_IN_SPACING = 3.0
# A face of a body gets cells of this share of its distance from the nearest station.
_CELLS_TO_FACE = 12.0
# The ground may rise by this share of a skin depth within a cell.
_RISE = 0.12
_GROWTH, _PADDING_GROWTH = 0.22, 0.6
# Rough ground is resolved with no more cells than this along an axis: in 3D, and in 2D.
_MOST_CELLS, _MOST_CELLS_ALONE = 110, 700
# Cells grow gently out to the first of these many ranges of sight, and the walls stand at the second.
_NEAR, _WALLS = 1.5, 8.0

_LEVELS_IN_SKIN_DEPTH, _LEVELS_IN_SEA, _FIRST_LEVELS_IN_SKIN_DEPTH = 10.0, 6.0, 30.0
_FIRST_LEVELS_IN_WIDTH = 10.0
_ROCK_GROWTH, _DEEP_GROWTH, _SEA_GROWTH, _AIR_GROWTH = 0.1, 0.25, 0.25, 0.8
# Skin depths down to which the rock is resolved, and to the bottom wall.
_SEEN, _BOTTOM = 2.5, 5.0
# An inversion may make the rock so much more resistive that skin depths grow by these factors.
_HEADROOM_DOWN, _HEADROOM_SIDEWAYS = 20.0, 5.0


class Design:
    """Designs the grids of one survey. `cells` are those whose values may change while the grids are kept."""

    def __init__(
        self, earth: Earth, places: np.ndarray, rotation_deg: float, refinement: float, cells: Grid | None
    ) -> None:
        self._earth, self._rotation, self._fineness, self._cells = earth, rotation_deg, refinement, cells
        self._spacing = spacing(places)
        self._structures = [Structure(earth, places, axis, rotation_deg, cells) for axis in range(2)]

    def grid(self, sight: Sight) -> Grid:
        most = _MOST_CELLS_ALONE if any(structure.is_uniform for structure in self._structures) else _MOST_CELLS
        (x_edges, x_width), (y_edges, y_width) = (
            self._lateral(sight, axis, most * self._fineness) for axis in range(2)
        )
        return Grid(self._depth_edges(sight, min(x_width, y_width)), y_edges, x_edges, self._rotation)

    def work(self, sight: Sight) -> float:
        """In proportion to the cost of a solve, were all the ground resolved."""
        nx, ny = (len(self._lateral(sight, axis, 10 * _MOST_CELLS_ALONE)[0]) for axis in range(2))
        return (nx * ny + 500.0) * (nx + ny + 100.0)

    def extended(self, grid: Grid, sight: Sight) -> Grid:
        """A model's own cells, with levels added until the air is high and the wave has died out."""
        edges = grid.depth_edges
        if (missing := self._bottom(sight) - edges[-1]) > 0:
            edges = padded(edges, missing, _DEEP_GROWTH)
        ground = min(self._earth.seabed.points[:, 2].min(), 0.0)
        height = max(np.ptp(grid.x_edges), np.ptp(grid.y_edges)) / 4
        if edges[0] > ground - height or edges[2] > ground:
            edges = padded(edges[::-1], max(edges[0] - ground, 0) + height, _AIR_GROWTH)[::-1]
        return Grid(edges, grid.y_edges, grid.x_edges, grid.rotation_deg)

    def _lateral(self, sight: Sight, axis: int, most_cells: float) -> tuple[np.ndarray, float]:
        """The edges along x or y, and the typical width at the stations."""
        structure = self._structures[axis]
        positions = to_frame(sight.places[:, 0], sight.places[:, 1], self._rotation)[axis]
        lower, upper, walls = positions.min(), positions.max(), self._walls(sight)
        if structure.is_uniform:
            return (lower + upper) / 2 + (upper - lower + walls) * np.array([-1.0, 0, 1]), np.inf
        widest = self._spacing / _CELLS_IN_SPACING if np.isfinite(self._spacing) else sight.range_m / 4
        has_sea = sight.under.seabeds.max() > 0
        rise = _RISE * min(sight.shallowest_m, 2 * sight.sea_skin_depth if has_sea else np.inf)
        wanted = structure.widths_at(sight.places, widest, rise)
        faces, distances = structure.faces(sight.places)
        # Faces beyond the wave's reach hardly matter, and one under a station cannot be resolved without limit.
        at_faces = np.maximum(distances, min(sight.shallowest_m, widest) / 2) / _CELLS_TO_FACE
        at_faces *= np.exp(np.minimum(distances / sight.range_m, 20) / 2)
        near = _NEAR * sight.range_m
        # Past the last structure there is nothing to resolve.
        start, stop = np.clip(structure.extent, lower - near, upper + near) + widest * np.array([-2, 2])
        start, stop = min(start, lower - 3 * min(widest, near)), max(stop, upper + 3 * min(widest, near))
        narrowest, growth = wanted.min(), _GROWTH / np.sqrt(self._fineness)
        while True:
            grading, widths = Grading(), np.maximum(wanted, narrowest) / self._fineness
            grading.demand(positions, positions, widths, growth)
            grading.demand(faces, faces, at_faces / self._fineness, growth)
            if narrowest >= widest or grading.count(lower, upper) <= most_cells:
                break
            narrowest = min(1.25 * narrowest, widest)
        edges = grading.edges(start, stop, list(sharp_edges(self._earth, 2 - axis, self._rotation)))
        edges = padded(padded(edges, walls, _PADDING_GROWTH)[::-1], walls, _PADDING_GROWTH)[::-1]
        return edges, float(np.median(widths)) * self._fineness

    def _walls(self, sight: Sight) -> float:
        seen = max(sight.farthest(1.0) * (_HEADROOM_SIDEWAYS if self._cells else 1), sight.range_m)
        return _WALLS * seen

    def _bottom(self, sight: Sight) -> float:
        seabed = max(sight.under.seabeds.max(), sight.around.seabeds.max(), sight.places[:, 2].max())
        return float(seabed + sight.farthest(_BOTTOM) * (_HEADROOM_DOWN if self._cells else 1))

    def _depth_edges(self, sight: Sight, width: float) -> np.ndarray:
        under, depths, fineness, earth = sight.under, sight.places[:, 2], self._fineness, self._earth
        seabeds = np.r_[under.seabeds, sight.around.seabeds]
        first = min(sight.shallowest_m / _FIRST_LEVELS_IN_SKIN_DEPTH, width / _FIRST_LEVELS_IN_WIDTH)
        grading = Grading()

        wet = depths[earth.seabed.depth_at(*sight.places[:, :2].T) > 0]
        if len(wet):
            # Fields on the seabed are extrapolated from the water, which needs a few levels however shallow it is.
            sizes = np.minimum(sight.sea_skin_depth / _LEVELS_IN_SKIN_DEPTH, wet.clip(1) / _LEVELS_IN_SEA)
            grading.demand(wet, wet, sizes / fineness, _SEA_GROWTH)
        grading.demand(depths, depths, first / fineness, _SEA_GROWTH)

        for_waves = under.skin_depths / _LEVELS_IN_SKIN_DEPTH * np.exp(np.minimum(under.attenuation, 50) / 2)
        seen = under.attenuation < _SEEN
        sizes = np.minimum(for_waves, first + _ROCK_GROWTH * under.below)[seen]
        places = (under.seabeds + under.below)[seen]
        grading.demand(places, places, sizes / fineness, _DEEP_GROWTH)

        middle = float(np.median(under.seabeds))
        tops = [stratum.top.level for stratum in earth.strata[1:] if stratum.top.level is not None]
        anchors = [middle, *[0.0] * bool(seabeds.max() > 0), *tops, *sharp_edges(earth, 0)]
        ground = min(earth.seabed.points[:, 2].min(), 0.0)
        edges = grading.edges(ground - 4 * grading.size_at(ground), self._bottom(sight), anchors, gap=0.1)
        height = self._walls(sight) + np.ptp(sight.places[:, :2], axis=0).max()
        return padded(edges[::-1], height, _AIR_GROWTH)[::-1]
