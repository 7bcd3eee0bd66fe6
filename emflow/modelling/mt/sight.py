"""How far a plane wave of one frequency reaches, under some stations and around them."""

import numpy as np

from emflow_solvers import MU_0

from ...earth.earth import Earth
from ...earth.grid import centres

_COLUMNS = 24
# Metres under the seabed or the ground.
_STEPS = np.r_[0, np.geomspace(0.05, 1e9, 330)]
# Where else to look, in depths of penetration from the stations' middle.
_AROUND = np.outer([1, 3, 9], np.exp(0.25j * np.pi * np.arange(8))).ravel()


class Columns:
    """Skin depths and attenuation, in the shape (step, column). Each column starts at its own seabed."""

    def __init__(self, earth: Earth, easting: np.ndarray, northing: np.ndarray, frequency_hz: float) -> None:
        self.seabeds = earth.seabed.depth_at(easting, northing)
        self.below = centres(_STEPS)[:, None]
        horizontal = earth.at(easting, northing, self.seabeds + self.below)[0]
        self.skin_depths = np.sqrt(horizontal / (np.pi * frequency_hz * MU_0))
        self.attenuation = np.cumsum(np.diff(_STEPS)[:, None] / self.skin_depths, axis=0)

    def reached(self, skin_depths: float) -> np.ndarray:
        """How far under each column's seabed the wave has crossed so many skin depths."""
        return np.array([np.interp(skin_depths, np.r_[0, column], _STEPS) for column in self.attenuation.T])


class Sight:
    def __init__(self, earth: Earth, places: np.ndarray, frequency_hz: float) -> None:
        self.places = places
        easting, northing, _ = places[np.unique(np.linspace(0, len(places) - 1, _COLUMNS).astype(int))].T
        self.under = Columns(earth, easting, northing, frequency_hz)
        penetration = self.under.reached(1.0)
        self.shallowest_m, self.deepest_m = float(penetration.min()), float(penetration.max())
        around = _AROUND * self.deepest_m
        self.around = Columns(earth, easting.mean() + around.real, northing.mean() + around.imag, frequency_hz)
        self.sea_skin_depth = float(np.sqrt(earth.sea.resistivity.min() / (np.pi * frequency_hz * MU_0)))

    @property
    def range_m(self) -> float:
        """The distance over which the stations feel the earth. Under the sea, the wave has crossed that too."""
        return self.deepest_m + max(self.under.seabeds.max(), 0.0)

    def farthest(self, skin_depths: float) -> float:
        """The depth of so many skin depths in the most resistive column, near or far."""
        return max(float(columns.reached(skin_depths).max()) for columns in (self.under, self.around))
