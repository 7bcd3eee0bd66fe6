"""Sources and receivers as one kind of thing, since reciprocity lets them change places."""

from dataclasses import dataclass

import numpy as np

from ..earth.grid import to_frame


@dataclass(frozen=True, eq=False)
class Dipoles:
    """One dipole a row: easting, northing and depth of its middle, azimuth, dip, length, and 1 if magnetic."""

    rows: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: np.ndarray | slice) -> "Dipoles":
        return Dipoles(self.rows[which])

    @property
    def position(self) -> np.ndarray:
        return self.rows[:, :3]

    @property
    def length(self) -> np.ndarray:
        return self.rows[:, 5]

    @property
    def magnetic(self) -> np.ndarray:
        return self.rows[:, 6] > 0

    @property
    def direction(self) -> np.ndarray:
        """Unit vectors: east, north and down."""
        azimuth, dip = np.radians(self.rows[:, 3:5]).T
        vectors = np.column_stack([np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), np.sin(dip)])
        return np.where(abs(vectors) < 1e-12, 0.0, vectors)

    @property
    def ends(self) -> np.ndarray:
        """Both ends of each wire, in the shape (2, dipole, 3)."""
        half = self.direction * self.length[:, None] / 2
        return np.stack([self.position - half, self.position + half])

    def in_frame(self, rotation_deg: float) -> "Dipoles":
        """The same dipoles with x and y of a turned grid in place of easting and northing."""
        rows = self.rows.copy()
        rows[:, 0], rows[:, 1] = to_frame(self.rows[:, 0], self.rows[:, 1], rotation_deg)
        rows[:, 3] += rotation_deg
        return Dipoles(rows)

    def distinct(self) -> tuple["Dipoles", np.ndarray]:
        """Each dipole once, and which of those every row is."""
        rows, which = np.unique(self.rows, axis=0, return_inverse=True)
        return Dipoles(rows), which.ravel()
