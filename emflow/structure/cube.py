"""An image or a property on traces: where its samples lie, and how to read a block of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

# Samples in one block, without its halo. About twenty arrays of this size are alive at once.
BLOCK_SAMPLES = 2_000_000
# Blocks are filtered by dense matrices, whose cost for each sample grows with the side.
_SHORTEST_SIDE, _LONGEST_SIDE = 12, 128


@dataclass(frozen=True, eq=False)
class Axis:
    """Ascending positions in metres, and the edges of the stretch that each stands for."""

    centres: np.ndarray
    edges: np.ndarray

    @classmethod
    def through(cls, centres: np.ndarray) -> "Axis":
        if len(centres) == 1:
            return cls(centres, centres + np.array([-0.5, 0.5]))
        extended = np.pad(centres, 1, mode="reflect", reflect_type="odd")
        return cls(centres, (extended[1:] + extended[:-1]) / 2)

    def __len__(self) -> int:
        return len(self.centres)

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @cached_property
    def spacing(self) -> float:
        return float(np.median(self.widths))

    def covering(self, low: float, high: float) -> slice:
        """The samples whose stretches reach into a range."""
        return slice(int(np.searchsorted(self.edges[1:], low, "right")), int(np.searchsorted(self.edges[:-1], high)))


@dataclass(frozen=True, eq=False)
class Lattice:
    """The plan of a cube: the trace at `row` and `column` metres lies at origin + (row, column) @ directions."""

    rows: Axis
    columns: Axis
    origin: np.ndarray
    # (2, 2): easting and northing of the unit vectors along which the row and the column grow.
    directions: np.ndarray

    def place(self, row_m: np.ndarray, column_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        easting, northing = (
            self.origin[k] + row_m * self.directions[0, k] + column_m * self.directions[1, k] for k in (0, 1)
        )
        return easting, northing

    def locate(self, easting: np.ndarray, northing: np.ndarray) -> np.ndarray:
        """The inverse of `place`, stacked."""
        offsets = np.stack([easting - self.origin[0], northing - self.origin[1]])
        return np.tensordot(np.linalg.inv(self.directions).T, offsets, 1)

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        return self.place(self.rows.edges[[0, 0, -1, -1, 0]], self.columns.edges[[0, -1, -1, 0, 0]])

    def __str__(self) -> str:
        return (
            f"a cube of {len(self.rows):,} × {len(self.columns):,} traces, {self.rows.spacing:.4g} × "
            f"{self.columns.spacing:.4g} m apart, in rows at a bearing of {_bearing_deg(self.directions[1]):.1f}°"
        )


@dataclass(frozen=True, eq=False)
class Line:
    """The plan of a 2D line, which may be crooked: one row, whose columns are distances along it."""

    columns: Axis
    # (trace, 2): easting and northing of each trace, and of the unit vector along the line there.
    points: np.ndarray
    tangents: np.ndarray

    @property
    def rows(self) -> Axis:
        return Axis.through(np.zeros(1))

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        return self.points[:, 0], self.points[:, 1]

    def __str__(self) -> str:
        return (
            f"a line of {len(self.columns):,} traces, {self.columns.spacing:.4g} m apart, "
            f"at a bearing of {_bearing_deg(self.points[-1] - self.points[0]):.1f}°"
        )


def _bearing_deg(direction: np.ndarray) -> float:
    return round(float(np.degrees(np.arctan2(*direction))), 1) % 360


@dataclass(frozen=True, eq=False)
class Cube(ABC):
    """A 3D cube or a 2D line. It holds no samples and no open file."""

    path: Path
    depths: Axis
    plan: Lattice | Line

    @abstractmethod
    def read(self, levels: slice, rows: slice, columns: slice) -> np.ndarray:
        """A new float32 array on (depth, row, column), NaN in gaps. Each slice has a start and a stop, in range."""

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.depths), len(self.plan.rows), len(self.plan.columns)

    def tiles(self, level_count: int, block_samples: int = BLOCK_SAMPLES) -> Iterator[tuple[slice, slice]]:
        """Rows and columns of blocks that together hold each trace once."""
        side = int(np.clip(np.sqrt(block_samples / level_count), _SHORTEST_SIDE, _LONGEST_SIDE))
        _, row_count, column_count = self.shape
        for row in range(0, row_count, side):
            for column in range(0, column_count, side):
                yield slice(row, min(row + side, row_count)), slice(column, min(column + side, column_count))

    def __str__(self) -> str:
        depths = self.depths
        return (
            f"{self.plan}; {len(depths):,} samples, {depths.spacing:.4g} m apart, "
            f"at depths of {depths.centres[0]:.0f} to {depths.centres[-1]:.0f} m"
        )
