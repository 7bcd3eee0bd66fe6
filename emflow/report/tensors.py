"""The algebra of MT transfer functions, with x north and y east. Angles are in degrees, clockwise from x."""

from typing import NamedTuple

import numpy as np


class Ellipses(NamedTuple):
    """The invariants of phase tensors, and the azimuth of the major axis from 0 to 180."""

    phi_max: np.ndarray
    phi_min: np.ndarray
    skew: np.ndarray
    azimuth: np.ndarray

    @property
    def axis_ratio(self) -> np.ndarray:
        return abs(np.tan(np.radians(self.phi_min))) / np.tan(np.radians(self.phi_max))


def impedance_to_north(impedance: np.ndarray, electric_azimuth: np.ndarray, magnetic_azimuth: np.ndarray) -> np.ndarray:
    """Tensors (..., 2, 2) that were measured with the x axes of the E and H sensors at these azimuths."""
    return _axes(electric_azimuth) @ impedance @ _axes(-magnetic_azimuth)


def induction_arrows(tipper: np.ndarray, magnetic_azimuth: np.ndarray) -> np.ndarray:
    """North and east parts (..., 2) in Parkinson's convention: the real arrow points to conductors."""
    return -(_axes(magnetic_azimuth) @ tipper[..., None])[..., 0]


def phase_tensor(impedance: np.ndarray) -> np.ndarray:
    """(Re Z)⁻¹ Im Z, after Caldwell, Bibby and Brown (2004). It is NaN where Re Z has no inverse."""
    xx, xy, yx, yy = _elements(impedance.real)
    determinant = xx * yy - xy * yx
    adjugate = np.stack([yy, -xy, -yx, xx], axis=-1).reshape(impedance.shape)
    return adjugate @ impedance.imag / np.where(determinant == 0, np.nan, determinant)[..., None, None]


def ellipses(impedance: np.ndarray) -> Ellipses:
    xx, xy, yx, yy = _elements(phase_tensor(impedance))
    # The tensor is the sum of a scaled rotation and a scaled reflection.
    rotation, reflection = (xx + yy + 1j * (xy - yx)) / 2, (xx - yy + 1j * (xy + yx)) / 2
    skew, alpha = np.angle(rotation, deg=True) / 2, np.angle(reflection, deg=True) / 2
    phi_max, phi_min = np.degrees(np.arctan([abs(rotation) + abs(reflection), abs(rotation) - abs(reflection)]))
    return Ellipses(phi_max, phi_min, skew, (alpha - skew) % 180)


def _axes(azimuth: np.ndarray) -> np.ndarray:
    """A sensor's x and y axes, as columns."""
    cosine, sine = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
    return np.stack([cosine, -sine, sine, cosine], axis=-1).reshape(*np.shape(azimuth), 2, 2)


def _elements(tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    return tensor[..., 0, 0], tensor[..., 0, 1], tensor[..., 1, 0], tensor[..., 1, 1]
