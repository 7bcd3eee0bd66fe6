"""Where the instruments lie relative to the sea surface and the seabed."""

import numpy as np

from ..earth.earth import Earth
from ..earth.grid import lattice
from ..earth.surface import Surface
from ..errors import InputError
from ..progress import counted, log
from ..survey.csem import CsemData
from ..survey.dipoles import Dipoles
from ..survey.mt import MtData

# Smaller shifts, in metres, are the rounding of depths in a table.
_NOTABLE_SHIFT_M = 0.1
_FAR_M = 30_000.0
_SLOPE_SPAN_M = 400.0
_STEEP_DEG = 17.0


def placed(data: CsemData | MtData, end: str, seabed: Surface, tolerance_m: float, sinks: bool = False) -> Dipoles:
    """The sources, receivers or stations, with those just past the seabed or the surface moved onto it.

    Any in the air are refused. With `sinks`, those just over the seabed are moved onto it too.
    """
    dipoles = data.dipoles(end)
    depth, floor = dipoles.position[:, 2], seabed.depth_at(*dipoles.position[:, :2].T)
    ceiling = np.minimum(floor, 0.0)
    for row in np.flatnonzero(depth < ceiling - tolerance_m)[:1]:
        raise InputError(
            f"{data.place(row)}: the {data.describe(end, row)} is in the air. Depth is positive down from "
            f"sea level, so if '{data.depth_column(end)}' holds elevations, change their sign."
            + (
                f" If the ground there, at {floor[row]:g} m, is only inexact, raise [grid] 'seabed_tolerance'."
                if floor[row] < 0
                else ""
            )
        )
    for row in np.flatnonzero(dipoles.ends[..., 2].min(axis=0) < ceiling - tolerance_m)[:1]:
        if floor[row] > 0:
            raise InputError(
                f"{data.place(row)}: one end of the {data.describe(end, row)} is in the air. "
                f"The position is the wire's middle; check '{end}_depth', '{end}_dip' and '{end}_length'."
            )
    buried = depth > floor + tolerance_m
    settled = np.where(buried, depth, np.clip(depth, ceiling, floor))
    settled = np.where(sinks & (abs(depth - floor) <= tolerance_m), floor, settled)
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


def warn_if_elsewhere(earth: Earth, positions: np.ndarray) -> None:
    """Models continue outward, so swapped axes or another coordinate system would otherwise pass unnoticed."""
    survey = positions[:, :2]
    extents = {"the seabed": earth.seabed.points[:, :2]} if earth.seabed.level is None else {}
    for number, (top, _) in enumerate(earth.strata[1:], start=2):
        extents |= {f"the top of layer {number}": top.points[:, :2]} if top.level is None else {}
    varying = [cells.grid for cells in earth.all_cells if any(jumps.any() for jumps in cells.jumps[1:])]
    for grid in varying[-1:]:
        corners = lattice(grid.x_edges[[0, -1]], grid.y_edges[[0, -1]], grid.rotation_deg)
        extents["the model's cells and boxes"] = np.reshape(corners, (2, -1)).T
    for name, points in extents.items():
        gaps = np.maximum(points.min(axis=0) - survey.max(axis=0), survey.min(axis=0) - points.max(axis=0))
        if gaps.max() > _FAR_M:
            log.warning(
                "Warning: the survey lies %.0f km from %s. Check that both use one coordinate system, easting first.",
                *(np.hypot(*gaps.clip(0)) / 1000, name),
            )


def warn_if_steep(earth: Earth, data: CsemData | MtData, end: str, instruments: Dipoles) -> None:
    rows = _one_row_each(instruments, ~instruments.magnetic)
    easting, northing, depth = instruments.position[rows].T
    east, north = (
        earth.seabed.depth_at(easting + x, northing + y) - earth.seabed.depth_at(easting - x, northing - y)
        for x, y in _SLOPE_SPAN_M / 2 * np.eye(2)
    )
    slopes = np.degrees(np.arctan(np.hypot(east, north) / _SLOPE_SPAN_M))
    slopes[abs(depth - earth.seabed.depth_at(easting, northing)) > _SLOPE_SPAN_M / 4] = 0
    if slopes.max(initial=0) > _STEEP_DEG:
        log.warning(
            "Warning: the ground slopes %.0f° at the %s, which the grid follows in steps. "
            "E there may be off by 5 %% or so; a run with [grid] refinement = 1.5 shows by how much.",
            *(slopes.max(), data.describe(end, rows[np.argmax(slopes)])),
        )


def _one_row_each(dipoles: Dipoles, wanted: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(wanted)
    return rows[np.unique(dipoles.position[rows], axis=0, return_index=True)[1]]
