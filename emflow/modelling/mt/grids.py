"""A modelling grid for one frequency and some MT stations.

A plane wave has no scale of its own sideways, so cells follow the earth's structure near the stations. Along an
axis where the earth does not change, three cells are exact, and fill a tile of the solver's products.
"""

from typing import NamedTuple

import numpy as np

from ...earth.earth import Earth
from ...earth.grading import Grading
from ...earth.grid import Grid, containing, to_frame
from ..edges import padded, padded_both_ways, sharp_edges, spacing
from .sight import Sight
from .structure import Structure

_CELLS_IN_SPACING = 3.0
# A face of a body gets cells of this share of its distance from the nearest station.
_CELLS_TO_FACE = 12.0
# Within a cell the ground may rise by this share of a skin depth or of the water's depth, and of its whole relief.
_RISE, _RISE_IN_RELIEF = 0.12, 0.03
_GROWTH, _PADDING_GROWTH = 0.22, 0.5
# Sloping ground adds at most so many cells along an axis, and so many levels.
_FOR_GROUND, _FOR_GROUND_IN_2D = (50, 40), (400, 120)
# Cells grow gently out to the first of these many ranges of sight, and the walls stand at the second.
_NEAR, _WALLS = 1.5, 8.0

_LEVELS_IN_SKIN_DEPTH, _LEVELS_IN_SEA, _FIRST_LEVELS_IN_SKIN_DEPTH = 10.0, 6.0, 30.0
_FIRST_LEVELS_IN_WIDTH = 10.0
_ROCK_GROWTH, _DEEP_GROWTH, _SEA_GROWTH, _AIR_GROWTH = 0.1, 0.25, 0.25, 0.25
# Skin depths down to which the rock is resolved, and to the bottom wall.
_SEEN, _BOTTOM = 2.5, 5.0
# An inversion may make the rock so much more resistive that skin depths grow by these factors.
_HEADROOM_DOWN, _HEADROOM_SIDEWAYS = 20.0, 5.0


class _Lateral(NamedTuple):
    edges: np.ndarray
    # The typical cell at the stations.
    width: float
    # Depths at which the ground slopes, and the levels that it needs there.
    ground: np.ndarray
    heights: np.ndarray


class Design:
    """Designs the grids of one survey. `cells` are those whose values may change while the grids are kept."""

    def __init__(
        self, earth: Earth, places: np.ndarray, rotation_deg: float, refinement: float, cells: Grid | None
    ) -> None:
        self._earth, self._rotation, self._fineness, self._cells = earth, rotation_deg, refinement, cells
        self._spacing = spacing(places)
        self._structures = [Structure(earth, places, axis, rotation_deg, cells) for axis in range(2)]

    def grid(self, sight: Sight) -> Grid:
        is_2d = any(structure.is_uniform for structure in self._structures)
        cells, levels = np.multiply(_FOR_GROUND_IN_2D if is_2d else _FOR_GROUND, self._fineness)
        x, y = (self._lateral(sight, axis, cells) for axis in range(2))
        return Grid(self._depth_edges(sight, (x, y), levels), y.edges, x.edges, self._rotation)

    def work(self, sight: Sight) -> float:
        """In proportion to the cost of a solve, were all the ground resolved."""
        nx, ny = (len(self._lateral(sight, axis, 10 * _FOR_GROUND_IN_2D[0]).edges) for axis in range(2))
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

    def _lateral(self, sight: Sight, axis: int, cells_for_ground: float) -> _Lateral:
        structure, places, fineness = self._structures[axis], sight.places, self._fineness
        positions = to_frame(places[:, 0], places[:, 1], self._rotation)[axis]
        lower, upper, walls = positions.min(), positions.max(), self._walls(sight)
        if structure.is_uniform:
            edges = (lower + upper) / 2 + (upper - lower + walls) * np.linspace(-1, 1, 4)
            return _Lateral(edges, np.inf, np.zeros(0), np.zeros(0))
        widest = self._spacing / _CELLS_IN_SPACING if np.isfinite(self._spacing) else sight.range_m / 4
        near, growth = _NEAR * sight.range_m, _GROWTH / np.sqrt(fineness)
        # Past the last structure there is nothing to resolve.
        start, stop = np.clip(structure.extent, lower - near, upper + near)
        start, stop = min(start, lower) - 3 * min(widest, near), max(stop, upper) + 3 * min(widest, near)

        def at_distance(distances: np.ndarray) -> np.ndarray:
            """What lies beyond the wave's reach hardly matters, and what lies under a station has its limit."""
            sizes = np.maximum(distances, min(sight.shallowest_m, widest) / 2) / _CELLS_TO_FACE
            return sizes * np.exp(np.minimum(distances / sight.range_m, 20) / 2)

        bodies = Grading()
        bodies.demand(positions, positions, structure.widths_at(places, widest) / fineness, growth)
        faces, distances = structure.faces(places)
        bodies.demand(faces, faces, at_distance(distances) / fineness, growth)

        ground = structure.profiles(places, min(sight.shallowest_m, widest) / 30, near)
        rises = self._rises(sight, ground.depths)
        sizes = np.r_[
            np.maximum(rises / ground.slopes, at_distance(ground.distances)), structure.bends_at(places, widest)
        ]
        where = np.r_[ground.positions, positions]
        most, narrowest = bodies.count(start, stop) + cells_for_ground, sizes.min()
        while True:
            grading = bodies.copy()
            grading.demand(where, where, np.maximum(sizes, narrowest) / fineness, growth)
            if grading.count(start, stop) <= most:
                break
            sizes, narrowest = sizes * 1.1, narrowest * 1.3
        edges = grading.edges(start, stop, list(sharp_edges(self._earth, 2 - axis, self._rotation)))
        edges = padded_both_ways(edges, walls, _PADDING_GROWTH / np.sqrt(fineness))
        widths = np.diff(edges) * fineness
        heights = np.maximum(rises, ground.slopes * widths[containing(edges, ground.positions)])
        return _Lateral(edges, float(np.median(widths[containing(edges, positions)])), ground.depths, heights)

    def _rises(self, sight: Sight, depths: np.ndarray) -> np.ndarray:
        """By how much the ground may rise within a cell, at these depths."""
        on_land = min(_RISE * sight.shallowest_m, _RISE_IN_RELIEF * np.ptp(self._earth.seabed.points[:, 2]))
        return np.where(depths < 0, on_land, np.minimum(on_land, _RISE * np.minimum(sight.sea_skin_depth, depths)))

    def _walls(self, sight: Sight) -> float:
        seen = max(sight.farthest(1.0) * (_HEADROOM_SIDEWAYS if self._cells else 1), sight.range_m)
        return _WALLS * seen

    def _bottom(self, sight: Sight) -> float:
        seabed = max(sight.under.seabeds.max(), sight.around.seabeds.max(), sight.places[:, 2].max())
        return float(seabed + sight.farthest(_BOTTOM) * (_HEADROOM_DOWN if self._cells else 1))

    def _depth_edges(self, sight: Sight, sides: tuple[_Lateral, _Lateral], levels_for_ground: float) -> np.ndarray:
        under, depths, fineness, earth = sight.under, sight.places[:, 2], self._fineness, self._earth
        seabeds = np.r_[under.seabeds, sight.around.seabeds]
        width = min(side.width for side in sides)
        first = min(sight.shallowest_m / _FIRST_LEVELS_IN_SKIN_DEPTH, width / _FIRST_LEVELS_IN_WIDTH)
        grading = Grading()

        wet = depths[earth.seabed.depth_at(*sight.places[:, :2].T) > 0]
        if len(wet):
            # Fields on the seabed are extrapolated from the water, which needs a few levels however shallow it is.
            sizes = np.minimum(sight.sea_skin_depth / _LEVELS_IN_SKIN_DEPTH, wet.clip(1) / _LEVELS_IN_SEA)
            grading.demand(wet, wet, sizes / fineness, _SEA_GROWTH)
        grading.demand(depths, depths, first / fineness, _SEA_GROWTH)

        ground, heights = (np.concatenate(arrays) for arrays in zip(*(side[2:] for side in sides), strict=True))
        if len(ground):
            grading.demand(ground, ground, heights.clip(np.ptp(ground) / levels_for_ground) / fineness, _SEA_GROWTH)

        for_waves = under.skin_depths / _LEVELS_IN_SKIN_DEPTH * np.exp(np.minimum(under.attenuation, 50) / 2)
        seen = under.attenuation < _SEEN
        sizes = np.minimum(for_waves, first + _ROCK_GROWTH * under.below)[seen]
        places = (under.seabeds + under.below)[seen]
        grading.demand(places, places, sizes / fineness, _DEEP_GROWTH)

        middle = float(np.median(under.seabeds))
        tops = [stratum.top.level for stratum in earth.strata[1:] if stratum.top.level is not None]
        anchors = [middle, *[0.0] * bool(seabeds.max() > 0), *tops, *sharp_edges(earth, 0)]
        summit = min(earth.seabed.points[:, 2].min(), 0.0)
        edges = grading.edges(summit - 4 * grading.size_at(summit), self._bottom(sight), anchors, gap=0.1)
        height = self._walls(sight) + np.ptp(sight.places[:, :2], axis=0).max()
        return padded(edges[::-1], height, _AIR_GROWTH / np.sqrt(fineness))[::-1]
