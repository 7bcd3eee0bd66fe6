"""The inversion grid: as fine as the survey can resolve, and apart from the modelling grids."""

import numpy as np

from ..earth.earth import Earth
from ..earth.grading import Grading
from ..earth.grid import Grid, to_frame
from ..errors import InputError
from ..modelling.grids import Paths, has_sharp_sides, sharp_edges
from ..modelling.plan import Layout
from ..options import InversionOptions

# Lengths are shares of the longest offset.
_NARROWEST, _WIDEST = 1 / 45, 1 / 18
_FIRST_HEIGHT = 1 / 280
_SEEN_DEPTH = 0.45
_PADDING = 0.7
# Instruments within a strip of this width are one line, which cannot see sideways.
_LINE_WIDTH = 0.12

_HEIGHT_GROWTH = 0.025
_PADDING_GROWTH = 0.3
# A start model whose log resistivity changes by less than this across a line does not need cells for it.
_INVARIANT = 0.1


def inversion_grid(earth: Earth, layout: Layout, options: InversionOptions) -> Grid:
    if layout.options.cells == "model":
        for key in options.model_dump(include={"cell_width", "cell_height", "max_depth"}, exclude_none=True):
            raise InputError(f"[inversion] '{key}' has no effect with [grid] cells = \"model\". Remove one of them.")
        return earth.own_grid or earth.rock.grid
    # Turned cells would blur the sides of bodies in the start model.
    rotation = 0.0 if has_sharp_sides(earth) else layout.common_rotation()
    paths = layout.paths("source", np.arange(len(layout.data))).in_frame(rotation)
    width = options.cell_width or _width(paths)
    y_edges, x_edges = (_lateral_edges(earth, paths, axis, rotation, width) for axis in (1, 0))
    seabeds = earth.seabed.depth_at(*Grid(np.zeros(2), y_edges, x_edges, rotation).columns())
    under = earth.seabed.depth_at(*to_frame(paths.ends[..., 0], paths.ends[..., 1], -rotation))
    return Grid(_depth_edges(earth, paths.reach, under, seabeds, options), y_edges, x_edges, rotation)


def _width(paths: Paths) -> float:
    """A quarter of the spacing of whichever end is sparser, which is usually the receivers."""
    from scipy.spatial import KDTree  # slow to import

    places = min((np.unique(end.position[:, :2], axis=0) for end in (paths.sources, paths.receivers)), key=len)
    spacing = np.median(KDTree(places).query(places, k=2)[0][:, 1])
    return float(np.clip(spacing / 4, _NARROWEST * paths.reach, _WIDEST * paths.reach))


def _lateral_edges(earth: Earth, paths: Paths, axis: int, rotation_deg: float, width: float) -> np.ndarray:
    sources, receivers = paths.sources.position[:, axis], paths.receivers.position[:, axis]
    lower, upper = min(sources.min(), receivers.min()), max(sources.max(), receivers.max())
    padding = _PADDING * paths.reach
    if upper - lower < _LINE_WIDTH * paths.reach and _is_invariant(earth, paths, axis, rotation_deg):
        return np.array([lower - padding, upper + padding])
    grading = Grading()
    # A datum sees the middle of its path best, and little beyond its ends.
    middles, quarters = (sources + receivers) / 2, abs(sources - receivers) / 4
    grading.demand((middles - quarters).min(), (middles + quarters).max(), width, _PADDING_GROWTH)
    grading.demand(lower, upper, 1.9 * width, _PADDING_GROWTH)
    return grading.edges(lower - padding, upper + padding, list(sharp_edges(earth, 2 - axis, rotation_deg)), gap=0.3)


def _is_invariant(earth: Earth, paths: Paths, axis: int, rotation_deg: float) -> bool:
    """Whether the rock is the same along `axis`, as far as the line can see."""
    ends = paths.ends.reshape(-1, 3)
    along = np.linspace(ends[:, 1 - axis].min(), ends[:, 1 - axis].max(), 60)
    across = ends[:, axis].mean() + paths.reach * np.linspace(-0.25, 0.25, 9)
    places = np.meshgrid(along, across)
    easting, northing = to_frame(places[1 - axis], places[axis], -rotation_deg)
    deepest_seabed = earth.seabed.depth_at(easting, northing).max(axis=0)
    depths = deepest_seabed + paths.reach * np.linspace(1e-3, _SEEN_DEPTH, 200)[:, None, None]
    return bool(np.ptp(np.log(earth.at(easting, northing, depths)), axis=2).max() < _INVARIANT)


def _depth_edges(
    earth: Earth, reach: float, under: np.ndarray, seabeds: np.ndarray, options: InversionOptions
) -> np.ndarray:
    """`under` holds the seabed's depths at the instruments, and `seabeds` those over the whole grid."""
    height = options.cell_height or _FIRST_HEIGHT * reach
    growth = 0.0 if options.cell_height else _HEIGHT_GROWTH
    middle = float(np.median(under))
    seen = options.max_depth or middle + _SEEN_DEPTH * reach
    if seen <= middle:
        raise InputError(f"[inversion] 'max_depth' is {seen:g}, above the seabed. Give a depth below sea level.")
    depths = np.linspace(under.min(), max(seen, under.max()), 200)
    grading = Grading()
    grading.demand(depths[:-1], depths[1:], height + growth * (depths[1:] - middle).clip(0), _PADDING_GROWTH)
    tops = [stratum.top.level for stratum in earth.strata if stratum.top.level is not None]
    edges = (min(seabeds.min(), 0.0), depths[-1] + _PADDING * reach / 2)
    return grading.edges(*edges, [*tops, *sharp_edges(earth, 0)], gap=0.15)
