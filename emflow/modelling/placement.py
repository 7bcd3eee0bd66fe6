"""Where the instruments lie relative to the sea surface and the seabed."""

import numpy as np

from ..earth.earth import Earth
from ..earth.surface import Surface
from ..errors import InputError
from ..progress import counted, log
from ..survey.csem import ENDS, CsemData
from ..survey.dipoles import Dipoles

# Smaller shifts, in metres, are the rounding of depths in a table.
_NOTABLE_SHIFT_M = 0.1
_FAR_M = 30_000.0
_SLOPE_SPAN_M = 400.0
# Limits of slope² times the contrast with the sea, and of the slope on land.
_STEEP_SEABED, _STEEP_LAND = 0.03, 0.05


def placed(data: CsemData, end: str, seabed: Surface, tolerance_m: float) -> Dipoles:
    """The sources or receivers, with those just past the seabed or the surface moved onto it.

    Any in the air are refused.
    """
    dipoles = data.dipoles(end)
    depth, floor = dipoles.position[:, 2], seabed.depth_at(*dipoles.position[:, :2].T)
    ceiling = np.minimum(floor, 0.0)
    for row in np.flatnonzero(depth < ceiling - tolerance_m)[:1]:
        raise InputError(
            f"{data.place(row)}: the {data.describe(end, row)} is in the air. Depth is positive down from "
            f"sea level, so if '{end}_depth' holds elevations, change their sign."
        )
    for row in np.flatnonzero(dipoles.ends[..., 2].min(axis=0) < ceiling - tolerance_m)[:1]:
        if floor[row] > 0:
            raise InputError(
                f"{data.place(row)}: one end of the {data.describe(end, row)} is in the air. "
                f"The position is the wire's middle; check '{end}_depth', '{end}_dip' and '{end}_length'."
            )
    buried = depth > floor + tolerance_m
    settled = np.where(buried, depth, np.clip(depth, ceiling, floor))
    for row in _one_row_each(dipoles, abs(settled - depth) > _NOTABLE_SHIFT_M):
        where = "the seabed" if settled[row] == floor[row] else "the sea surface"
        log.info(
            "Moved the %s by %+.2f m in depth, onto %s.",
            data.describe(end, row),
            settled[row] - depth[row],
            where,
        )
    if buried.any():
        row = int(np.argmax(depth - floor))
        log.warning(
            "Warning: modelling %s as buried in the rock; the %s is %.1f m below the seabed. "
            "If that is not meant, check that [model] 'seabed' is a depth, or raise [grid] 'seabed_tolerance'.",
            *(
                counted(len(_one_row_each(dipoles, buried)), end),
                data.describe(end, row),
                (depth - floor)[row],
            ),
        )
    rows = dipoles.rows.copy()
    rows[:, 2] = settled
    return Dipoles(rows)


def warn_if_elsewhere(earth: Earth, data: CsemData) -> None:
    """Models continue outward, so swapped axes or another coordinate system would otherwise pass unnoticed."""
    survey = np.concatenate([data.dipoles(end).position[:, :2] for end in ENDS])
    extents = {"the seabed": earth.seabed.points[:, :2]} if earth.seabed.level is None else {}
    for number, (top, _) in enumerate(earth.strata[1:], start=2):
        extents |= {f"the top of layer {number}": top.points[:, :2]} if top.level is None else {}
    varying = [cells.grid for cells in earth.all_cells if any(jumps.any() for jumps in cells.jumps[1:])]
    for grid in varying[-1:]:
        extents["the model's cells and boxes"] = np.c_[grid.x_edges[[0, -1]], grid.y_edges[[0, -1]]]
    for name, points in extents.items():
        gaps = np.maximum(points.min(axis=0) - survey.max(axis=0), survey.min(axis=0) - points.max(axis=0))
        if gaps.max() > _FAR_M:
            log.warning(
                "Warning: the survey lies %.0f km from %s. Check that both use one coordinate system, easting first.",
                *(np.hypot(*gaps.clip(0)) / 1000, name),
            )


def warn_if_steep(earth: Earth, data: CsemData, receivers: Dipoles) -> None:
    """Current that follows a slope must cross cut cells, which adds about slope² times the contrast to its field."""
    rows = _one_row_each(receivers, ~receivers.magnetic)
    easting, northing, depth = receivers.position[rows].T
    floor = earth.seabed.depth_at(easting, northing)
    east, north = (
        earth.seabed.depth_at(easting + x, northing + y) - earth.seabed.depth_at(easting - x, northing - y)
        for x, y in _SLOPE_SPAN_M / 2 * np.eye(2)
    )
    slopes = np.hypot(east, north) / _SLOPE_SPAN_M
    contrasts = earth.at(easting, northing, floor + 1)[1] / earth.sea.resistivity[-1]
    steepness = np.where(floor > 0, slopes**2 * contrasts / _STEEP_SEABED, slopes / _STEEP_LAND)
    steepness[abs(depth - floor) > _SLOPE_SPAN_M / 4] = 0
    if steepness.max(initial=0) > 1:
        worst = int(np.argmax(steepness))
        log.warning(
            "Warning: the ground slopes %.0f° at the %s, which the grid follows in steps. %s",
            *(np.degrees(np.arctan(slopes[worst])), data.describe("receiver", rows[worst])),
            "E there may be off by 5 % or more, at any refinement; allow for that in the errors."
            if floor[worst] > 0
            else "On land that makes the results unreliable.",
        )


def _one_row_each(dipoles: Dipoles, wanted: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(wanted)
    return rows[np.unique(dipoles.position[rows], axis=0, return_index=True)[1]]
