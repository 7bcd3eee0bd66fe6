"""A modelling grid for one frequency and some MT stations: its walls and its levels."""

import numpy as np

from ...earth.earth import Earth
from ...earth.grading import Grading
from ...earth.grid import Grid
from ..edges import padded, sharp_edges, spacing
from .sideways import Sideways, sideways
from .sight import Sight
from .structure import Structure

# Sloping surfaces add at most so many cells along an axis, and so many levels.
_FOR_SURFACES, _FOR_SURFACES_IN_2D = (50, 40), (400, 120)
# The side walls stand this many ranges of sight away.
_WALLS = 8.0
# H on land is sampled from the air, which must not reach up to the source.
_LEAST_AIR_LEVELS = 4

_LEVELS_IN_SKIN_DEPTH, _LEVELS_IN_SEA, _FIRST_LEVELS_IN_SKIN_DEPTH = 10.0, 6.0, 30.0
_FIRST_LEVELS_IN_WIDTH, _LEVELS_TO_FEATURE = 10.0, 20.0
_ROCK_GROWTH, _DEEP_GROWTH, _SEA_GROWTH, _AIR_GROWTH = 0.1, 0.25, 0.25, 0.25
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
        is_2d = any(structure.is_uniform for structure in self._structures)
        cells, levels = np.multiply(_FOR_SURFACES_IN_2D if is_2d else _FOR_SURFACES, self._fineness)
        x, y = self._sideways(sight, cells)
        return Grid(self._depth_edges(sight, (x, y), levels), y.edges, x.edges, self._rotation)

    def work(self, sight: Sight) -> float:
        """In proportion to the cost of a solve, were all the ground resolved."""
        nx, ny = (len(side.edges) for side in self._sideways(sight, 10 * _FOR_SURFACES_IN_2D[0]))
        return (nx * ny + 500.0) * (nx + ny + 100.0)

    def extended(self, grid: Grid, sight: Sight) -> Grid:
        """A model's own cells, with levels added until the air is high and the wave has died out."""
        edges = grid.depth_edges
        if (missing := self._bottom(sight) - edges[-1]) > 0:
            edges = padded(edges, missing, _DEEP_GROWTH)
        ground = min(self._earth.seabed.points[:, 2].min(), 0.0)
        height = max(np.ptp(grid.x_edges), np.ptp(grid.y_edges)) / 4
        if edges[0] > ground - height or edges[: _LEAST_AIR_LEVELS + 1].max() > ground:
            height = max(height, 2 * _LEAST_AIR_LEVELS * (edges[1] - edges[0]))
            edges = padded(edges[::-1], max(edges[0] - ground, 0) + height, _AIR_GROWTH)[::-1]
        return Grid(edges, grid.y_edges, grid.x_edges, grid.rotation_deg)

    def _sideways(self, sight: Sight, cells_for_surfaces: float) -> list[Sideways]:
        """Along x and y."""
        given = sight, self._spacing, self._walls(sight), self._fineness, cells_for_surfaces
        return [sideways(structure, *given) for structure in self._structures]

    def _walls(self, sight: Sight) -> float:
        seen = max(sight.farthest(1.0) * (_HEADROOM_SIDEWAYS if self._cells else 1), sight.range_m)
        return _WALLS * seen

    def _bottom(self, sight: Sight) -> float:
        seabed = max(sight.under.seabeds.max(), sight.around.seabeds.max(), sight.places[:, 2].max())
        return float(seabed + sight.farthest(_BOTTOM) * (_HEADROOM_DOWN if self._cells else 1))

    def _depth_edges(self, sight: Sight, sides: tuple[Sideways, Sideways], levels_for_ground: float) -> np.ndarray:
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

        ground, heights = np.r_[sides[0].ground, sides[1].ground], np.r_[sides[0].heights, sides[1].heights]
        if len(ground):
            grading.demand(ground, ground, heights.clip(np.ptp(ground) / levels_for_ground) / fineness, _SEA_GROWTH)
        to_features = np.minimum(sides[0].clearances, sides[1].clearances) / _LEVELS_TO_FEATURE
        grading.demand(depths, depths, to_features.clip(np.ptp(depths) / levels_for_ground) / fineness, _ROCK_GROWTH)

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
