"""Where the instruments lie relative to the sea surface and the seabed."""

import numpy as np

from ..earth.surface import Surface
from ..errors import InputError
from ..progress import counted, log
from ..survey.csem import CsemData
from ..survey.dipoles import Dipoles

# Smaller shifts, in metres, are the rounding of depths in a table.
_NOTABLE_SHIFT_M = 0.1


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


def _one_row_each(dipoles: Dipoles, wanted: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(wanted)
    return rows[np.unique(dipoles.position[rows], axis=0, return_index=True)[1]]
