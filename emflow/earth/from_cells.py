"""An earth from a grid of cells that hold rock, water and air together, as a model file does."""

from dataclasses import replace

import numpy as np

from .cells import Cells, Sea
from .earth import AIR_THRESHOLD, Earth, Stratum, cells_above, filled_upward
from .grid import centres
from .surface import Surface

DEFAULT_SEA_RESISTIVITY = 0.3
# Isotropic cells under the air are taken for sea water up to this resistivity, in ohm m.
_SEA_THRESHOLD = 0.45
# The width in metres of the steps in a seabed that follows cell faces.
_STEP = 1e-3


def earth_from_cells(cells: Cells, seabed: Surface | None = None, sea: Sea | None = None) -> Earth:
    """What is not given is read off the cells. With neither, the cells are modelled as they stand."""
    as_they_stand = seabed is None and sea is None
    seabed = seabed or _seabed_in(cells)
    fixed = cells_above(seabed, cells.grid)
    water = sea or _sea_in(cells, fixed)
    rock = Cells(cells.grid, filled_upward(cells.resistivity, fixed))
    earth = Earth(seabed, (Stratum(seabed, rock),), water, water.under_air(), cells.grid)
    earth = _with_bodies_afloat(earth, cells, as_they_stand)
    return replace(earth, whole=cells) if as_they_stand else earth


def _with_bodies_afloat(earth: Earth, cells: Cells, as_they_stand: bool) -> Earth:
    """Keep whatever the fixed cells hold other than the earth's own sea and air."""
    plain = earth.cover.sampled_on(cells.grid).resistivity
    differs = earth.fixed & ~np.isclose(cells.resistivity, plain, rtol=1e-5).all(axis=0)
    if as_they_stand:
        # Air that reaches below sea level is a dry valley.
        differs |= earth.fixed & (cells.resistivity[0] >= AIR_THRESHOLD) & (cells.grid.depth_edges[1:, None, None] > 0)
    if not differs.any():
        return earth
    levels = np.union1d(cells.grid.depth_edges, earth.cover.grid.depth_edges)
    grid = replace(cells.grid, depth_edges=levels)
    bodies = Cells(cells.grid, np.where(differs, cells.resistivity, np.nan)).sampled_on(grid).resistivity
    bodies[:, centres(levels) < cells.grid.depth_edges[0]] = np.nan
    cover = np.where(np.isnan(bodies), earth.cover.sampled_on(grid).resistivity, bodies)
    return replace(earth, cover=Cells(grid, cover))


def with_sea(earth: Earth, sea: Sea) -> Earth:
    return replace(earth, sea=sea, cover=sea.under_air(), whole=None)


def with_seabed(earth: Earth, seabed: Surface) -> Earth:
    """The sea is read off the cells again, unless they came with one of their own."""
    if earth.whole:
        # A file that is all rock has no sea to give, so only cells clearly unlike the rock below them count.
        cells = earth.whole
        fixed = cells_above(seabed, cells.grid)
        rock = filled_upward(cells.resistivity, fixed)
        water = fixed & (cells.resistivity[1] < 0.9 * rock[1])
        sea = _sea_in(cells, water) if water.any() else earth.sea
        rock = filled_upward(earth.strata[0].cells.resistivity, water)
        earth = replace(earth, sea=sea, cover=sea.under_air(), strata=(Stratum(seabed, Cells(cells.grid, rock)),))
    return replace(earth, seabed=seabed, strata=(Stratum(seabed, earth.strata[0].cells),), whole=None)


def _seabed_in(cells: Cells) -> Surface:
    """The top of each column's first cell that is neither air nor sea water."""
    horizontal, vertical = cells.resistivity
    depth_edges, y_edges, x_edges = cells.grid.edges
    water = (horizontal <= _SEA_THRESHOLD) & (abs(vertical - horizontal) < 1e-3 * horizontal)
    open_above = np.logical_and.accumulate(water | (horizontal >= AIR_THRESHOLD), axis=0)
    depths = depth_edges[open_above.sum(axis=0)]
    x, y = (np.c_[edges[:-1] + _STEP, edges[1:] - _STEP].ravel() for edges in (x_edges, y_edges))
    if np.ptp(depths) == 0:
        return Surface.flat(depths[0, 0])
    return Surface.gridded(x, y, depths.repeat(2, axis=0).repeat(2, axis=1))


def _sea_in(cells: Cells, fixed: np.ndarray) -> Sea:
    water = fixed & (cells.resistivity[0] < AIR_THRESHOLD)
    levels = np.flatnonzero(water.any(axis=(1, 2)) & (centres(cells.grid.depth_edges) > 0))
    if not len(levels):
        return Sea.uniform(DEFAULT_SEA_RESISTIVITY)
    resistivity = np.array([np.median(cells.resistivity[0, level][water[level]]) for level in levels])
    changes = np.r_[True, np.diff(resistivity) != 0]
    return Sea(np.r_[0.0, cells.grid.depth_edges[levels[1:]]][changes], resistivity[changes])
