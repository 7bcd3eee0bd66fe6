"""The inversion grid: as fine as the survey can resolve, and apart from the modelling grids."""

import numpy as np

from ..earth.earth import Earth
from ..earth.grading import Grading
from ..earth.grid import Grid, to_frame
from ..errors import InputError
from ..modelling.csem.grids import Paths
from ..modelling.edges import has_sharp_sides, padded_both_ways, sharp_edges, spacing
from ..modelling.layout import Layout
from ..options import InversionOptions
from .scales import SEEN_DEPTH, Scales

# Lengths are shares of the longest offset.
_NARROWEST, _WIDEST = 1 / 45, 1 / 18
_FIRST_HEIGHT = 1 / 280
_PADDING = 0.7
# Instruments within a strip of this width are one line, which cannot see sideways. For MT, of the line's length.
_LINE_WIDTH = 0.12

# For MT: shares of the station spacing, of the least Bostick depth, and of the greatest.
_MT_WIDTH, _MT_FIRST_HEIGHT, _MT_SEEN = 0.5, 0.1, 1.5
_MT_HEIGHT_GROWTH, _MT_PADDING_GROWTH = 0.12, 0.5

_HEIGHT_GROWTH = 0.025
_PADDING_GROWTH = 0.3
# A start model whose log resistivity changes by less than this across a line does not need cells for it.
_INVARIANT = 0.1


def inversion_grid(earth: Earth, layout: Layout, options: InversionOptions) -> Grid:
    if layout.options.cells == "model":
        for key in options.model_dump(include={"cell_width", "cell_height", "max_depth"}, exclude_none=True):
            raise InputError(f"[inversion] '{key}' has no effect with [grid] cells = \"model\". Remove one of them.")
        return earth.own_grid or earth.rock.grid
    scales = Scales.of(earth, layout)
    # Turned cells would blur the sides of bodies in the start model.
    rotation = 0.0 if has_sharp_sides(earth) else layout.common_rotation()
    y_edges, x_edges = (_lateral_edges(earth, layout, scales, axis, rotation, options) for axis in (1, 0))
    seabeds = earth.seabed.depth_at(*Grid(np.zeros(2), y_edges, x_edges, rotation).columns())
    return Grid(_depth_edges(earth, layout, scales, seabeds, options), y_edges, x_edges, rotation)


def _lateral_edges(
    earth: Earth, layout: Layout, scales: Scales, axis: int, rotation_deg: float, options: InversionOptions
) -> np.ndarray:
    lower, upper = scales.span(axis, rotation_deg)
    length = scales.reach_m if layout.csem else float(np.ptp(scales.span(1 - axis, rotation_deg)))
    padding = _PADDING * (scales.reach_m if layout.csem else min(scales.mt_spacing_m * 3, length + upper - lower))
    if upper - lower <= _LINE_WIDTH * length and _is_invariant(earth, scales, axis, rotation_deg):
        return np.array([lower, upper]) + _PADDING * scales.reach_m * np.array([-1, 1])
    grading = Grading()
    if layout.csem:
        paths = layout.csem.paths("source", np.arange(len(layout.csem.data))).in_frame(rotation_deg)
        width = options.cell_width or _width(paths)
        # A datum sees the middle of its path best, and little beyond its ends.
        sources, receivers = paths.sources.position[:, axis], paths.receivers.position[:, axis]
        middles, quarters = (sources + receivers) / 2, abs(sources - receivers) / 4
        grading.demand((middles - quarters).min(), (middles + quarters).max(), width, _PADDING_GROWTH)
        grading.demand(np.r_[sources, receivers].min(), np.r_[sources, receivers].max(), 1.9 * width, _PADDING_GROWTH)
    if layout.mt:
        stations = to_frame(layout.mt.places[:, 0], layout.mt.places[:, 1], rotation_deg)[axis]
        apart = scales.mt_spacing_m if np.isfinite(scales.mt_spacing_m) else scales.reach_m
        padding = padding or apart
        grading.demand(
            stations - apart / 2, stations + apart / 2, options.cell_width or _MT_WIDTH * apart, _PADDING_GROWTH
        )
    edges = grading.edges(lower - padding, upper + padding, list(sharp_edges(earth, 2 - axis, rotation_deg)), gap=0.3)
    if scales.mt_depths_m and (more := scales.mt_depths_m[1] - padding) > 0:
        # MT sees as far sideways as down.
        edges = padded_both_ways(edges, more, _MT_PADDING_GROWTH)
    return edges


def _width(paths: Paths) -> float:
    """A quarter of the spacing of whichever end is sparser, which is usually the receivers."""
    places = min((np.unique(end.position[:, :2], axis=0) for end in (paths.sources, paths.receivers)), key=len)
    return float(np.clip(spacing(places) / 4, _NARROWEST * paths.reach, _WIDEST * paths.reach))


def _is_invariant(earth: Earth, scales: Scales, axis: int, rotation_deg: float) -> bool:
    """Whether the rock is the same along `axis`, as far as the line can see."""
    reaches = [scales.reach_m, *([_MT_SEEN * scales.mt_depths_m[1] / SEEN_DEPTH] if scales.mt_depths_m else [])]
    along = np.linspace(*scales.span(1 - axis, rotation_deg), 60)
    for reach in reaches:
        places = np.meshgrid(along, np.mean(scales.span(axis, rotation_deg)) + reach * np.linspace(-0.25, 0.25, 9))
        easting, northing = to_frame(places[1 - axis], places[axis], -rotation_deg)
        deepest_seabed = earth.seabed.depth_at(easting, northing).max(axis=0)
        depths = deepest_seabed + reach * np.linspace(1e-3, SEEN_DEPTH, 200)[:, None, None]
        if np.ptp(np.log(earth.at(easting, northing, depths)), axis=2).max() >= _INVARIANT:
            return False
    return True


def _depth_edges(
    earth: Earth, layout: Layout, scales: Scales, seabeds: np.ndarray, options: InversionOptions
) -> np.ndarray:
    """`seabeds` holds the seabed's depths over the whole grid."""
    under = earth.seabed.depth_at(*scales.places.T)
    middle = scales.seabed_m
    if options.max_depth and options.max_depth <= middle:
        raise InputError(
            f"[inversion] 'max_depth' is {options.max_depth:g}, above the seabed. Give a depth below sea level."
        )
    # For each kind: the first height, its growth, and the depth that is seen.
    zones = [(_FIRST_HEIGHT * scales.reach_m, _HEIGHT_GROWTH, SEEN_DEPTH * scales.reach_m)] if layout.csem else []
    if scales.mt_depths_m:
        least, most = scales.mt_depths_m
        zones.append((max(_MT_FIRST_HEIGHT * least, np.ptp(under) / 60), _MT_HEIGHT_GROWTH, _MT_SEEN * most))
    grading, bottom = Grading(), -np.inf
    for number, (height, growth, seen) in enumerate(zones):
        if number == 0:
            height, growth = (options.cell_height, 0.0) if options.cell_height else (height, growth)
            seen = options.max_depth - middle if options.max_depth else seen
        if options.cell_height and not options.max_depth and not layout.csem:
            raise InputError("[inversion] 'cell_height' needs a 'max_depth' for MT, which sees very deep. Add one.")
        depths = np.linspace(under.min(), max(middle + seen, under.max()), 200)
        depths = np.union1d(depths, middle + np.geomspace(height, max(seen, height), 100))
        grading.demand(depths[:-1], depths[1:], height + growth * (depths[1:] - middle).clip(0), _PADDING_GROWTH)
        bottom = max(bottom, depths[-1] + _PADDING / 2 * (seen / SEEN_DEPTH if scales.mt_depths_m else scales.reach_m))
    if scales.mt_depths_m:
        bottom = max(bottom, middle + _MT_SEEN * scales.mt_depths_m[1])
    tops = [stratum.top.level for stratum in earth.strata if stratum.top.level is not None]
    top = min(seabeds.min(), under.min(), 0.0)
    return grading.edges(top, bottom, [*tops, *sharp_edges(earth, 0)], gap=0.15)
