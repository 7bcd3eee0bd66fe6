"""How well the data of an inversion see each part of its model."""

from typing import NamedTuple

import numpy as np


class Coverage(NamedTuple):
    """On the cells of a gridded earth."""

    # (depth, y, x): standard errors for a unit change of both log resistivities in a cubic metre; 0 in sea and air.
    sensitivity_per_m3: np.ndarray
    # (y, x), below sea level. It is the seabed where nothing is seen.
    depth_of_investigation_m: np.ndarray
