"""Fading the rock that lies below a model's depth of investigation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..earth.coverage import Coverage
from ..earth.earth import Earth
from ..earth.grid import centres
from ..earth.surface import bilinear
from .drawing import three_digits

_OPACITY = 0.65
_LINE: dict[str, Any] = {"color": "0.25", "linewidth": 0.7}


class Veil:
    """It hides nothing of a model that has no depth of investigation."""

    def __init__(self, earth: Earth, coverage: Coverage | None) -> None:
        self._seabed, self._grid = earth.seabed, earth.rock.grid
        # Taken from the seabed, the depth follows its relief between the columns.
        self._burial_m = None
        if coverage is not None:
            self._burial_m = coverage.depth_of_investigation_m - self._seabed.depth_at(*self._grid.columns())

    @property
    def caption(self) -> str:
        if self._burial_m is None:
            return ""
        return " Any rock below the depth of investigation is faded, behind a grey line: the data say little about it."

    def depth_at(self, easting: np.ndarray, northing: np.ndarray) -> np.ndarray:
        seabed_m = self._seabed.depth_at(easting, northing)
        if self._burial_m is None:
            return seabed_m + np.inf
        return seabed_m + bilinear(
            centres(self._grid.x_edges), centres(self._grid.y_edges), self._burial_m, easting, northing
        )

    def summary(self, receivers: np.ndarray) -> str:
        """Empty without a depth of investigation."""
        if self._burial_m is None:
            return ""
        depths_m = self.depth_at(receivers[:, 0], receivers[:, 1])
        least, most = (three_digits(depth) for depth in (depths_m.min(), depths_m.max()))
        return f"{least if least == most else f'{least} to {most}'} m below sea level, under the receivers"

    def over_section(self, panel: Axes, distances_km: np.ndarray, depths_m: np.ndarray, bottom_m: float) -> None:
        """`depths_m` are those of investigation."""
        if self._burial_m is not None:
            panel.fill_between(
                distances_km, np.minimum(depths_m, bottom_m), bottom_m, color="w", alpha=_OPACITY, linewidth=0
            )
            panel.plot(distances_km, depths_m, **_LINE)

    def over_map(self, panel: Axes, easting_km: np.ndarray, northing_km: np.ndarray, depth_m: float) -> None:
        below_m = depth_m - self.depth_at(1000 * easting_km, 1000 * northing_km)
        if not (below_m > 0).any():
            return
        panel.contourf(easting_km, northing_km, below_m, [0, np.inf], colors="w", alpha=_OPACITY)
        if (below_m < 0).any():
            panel.contour(easting_km, northing_km, below_m, [0], colors=_LINE["color"], linewidths=_LINE["linewidth"])
