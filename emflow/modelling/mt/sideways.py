"""The cells of an MT grid along one lateral axis.

A plane wave has no scale of its own sideways, so cells follow the earth's structure near the stations.
"""

from typing import NamedTuple

import numpy as np

from ...earth.grading import Grading
from ...earth.grid import containing
from ..edges import padded_both_ways
from .sight import Sight
from .structure import Structure

_CELLS_IN_SPACING = 3.0
# A body's side, a dipping interface or a shore gets cells of this share of its distance from a station.
_CELLS_TO_FEATURE = 12.0
# One that lies at a station counts as this share of the widest cell, or of a skin depth, away.
_NEAREST = 0.003
# Within a cell the ground may rise by this share of a skin depth or of the water's depth, and of its whole relief.
_RISE, _RISE_IN_RELIEF = 0.12, 0.03
# And a buried interface by this share of its distance.
_BURIED_RISE = 0.02
_GROWTH, _PADDING_GROWTH = 0.22, 0.5
# Cells grow gently out to this many ranges of sight.
_NEAR = 1.5


class Sideways(NamedTuple):
    edges: np.ndarray
    # The typical cell at the stations.
    width: float
    # Depths at which the ground slopes, and the levels that it needs there.
    ground: np.ndarray
    heights: np.ndarray
    # How far each station is from the nearest buried feature.
    clearances: np.ndarray


def sideways(
    structure: Structure, sight: Sight, spacing_m: float, walls_m: float, fineness: float, cells_for_surfaces: float
) -> Sideways:
    places = sight.places
    positions = structure.positions(places)
    lower, upper = positions.min(), positions.max()
    if structure.is_uniform:
        # Any number of cells is exact, and three fill a tile of the solver's products.
        edges = (lower + upper) / 2 + (upper - lower + walls_m) * np.linspace(-1, 1, 4)
        return Sideways(edges, np.inf, np.zeros(0), np.zeros(0), np.full(len(places), np.inf))
    widest = spacing_m / _CELLS_IN_SPACING if np.isfinite(spacing_m) else sight.range_m / 4
    near, growth = _NEAR * sight.range_m, _GROWTH / np.sqrt(fineness)
    nearest = _NEAREST * min(sight.shallowest_m, widest)
    # Past the last structure there is nothing to resolve.
    start, stop = np.clip(structure.extent, lower - near, upper + near)
    start, stop = min(start, lower) - 3 * min(widest, near), max(stop, upper) + 3 * min(widest, near)

    def at_distance(distances: np.ndarray) -> np.ndarray:
        """What lies beyond the wave's reach hardly matters."""
        fading = np.exp(np.minimum(distances / sight.range_m, 20) / 2)
        return np.maximum(distances, nearest) / _CELLS_TO_FEATURE * fading

    bodies = Grading()
    bodies.demand(positions, positions, structure.widths_at(places, widest) / fineness, growth)
    faces, to_faces = structure.faces(places)
    bodies.demand(faces, faces, at_distance(to_faces.min(axis=1)) / fineness, growth)

    ground, buried = structure.ground(places, nearest, near), structure.interfaces(places, nearest, near)
    rises = _rises(sight, ground.depths, structure.relief_m)
    demands = (
        (positions, structure.bends_at(places, widest)),
        (ground.positions, np.maximum(rises / ground.slopes, at_distance(ground.distances))),
        (buried.positions, np.maximum(_BURIED_RISE * buried.distances / buried.slopes, at_distance(buried.distances))),
    )
    where, sizes = map(np.concatenate, zip(*demands, strict=True))
    grading = _within_budget(bodies, where, sizes / fineness, growth, (start, stop), cells_for_surfaces)
    edges = padded_both_ways(
        grading.edges(start, stop, structure.anchors(positions)), walls_m, _PADDING_GROWTH / np.sqrt(fineness)
    )

    widths = np.diff(edges) * fineness
    heights = np.maximum(rises, ground.slopes * widths[containing(edges, ground.positions)])
    clearances = to_faces.min(axis=0, initial=np.inf)
    np.minimum.at(clearances, buried.stations, buried.distances)
    width = float(np.median(widths[containing(edges, positions)]))
    return Sideways(edges, width, ground.depths, heights, clearances.clip(nearest))


def _rises(sight: Sight, depths: np.ndarray, relief_m: float) -> np.ndarray:
    """By how much the ground may rise within a cell, at these depths."""
    on_land = min(_RISE * sight.shallowest_m, _RISE_IN_RELIEF * relief_m)
    return np.where(depths < 0, on_land, np.minimum(on_land, _RISE * np.minimum(sight.sea_skin_depth, depths)))


def _within_budget(
    base: Grading, where: np.ndarray, sizes: np.ndarray, growth: float, span: tuple[float, float], more_cells: float
) -> Grading:
    """Add demands, relaxed until they cost only so many more cells. The finest give way fastest."""
    most, narrowest = base.count(*span) + more_cells, sizes.min()
    while True:
        grading = base.copy()
        grading.demand(where, where, np.maximum(sizes, narrowest), growth)
        if grading.count(*span) <= most:
            return grading
        sizes, narrowest = sizes * 1.05, narrowest * 1.3
