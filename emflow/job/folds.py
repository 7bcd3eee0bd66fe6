"""The horizons and seismic images of an example with layers, folded or flat, and a thin reservoir."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..earth.grid import Grid
from ..earth.model import Model
from ..earth.raster import on_grid
from ..io.files import write_text
from ..io.model_file import write_model
from ..io.segy import write_segy

# Lengths are in metres. Each horizon has a mean depth and a reflection coefficient.
_HORIZONS = {"marl": (1450.0, 0.08), "shale": (1750.0, -0.08), "basement": (2500.0, 0.08)}
_RESERVOIR_TOP, _RESERVOIR_THICKNESS, _RESERVOIR_HALF_WIDTH = 2080.0, 80.0, 1800.0
# The reservoir's bed reflects more where it holds gas. A bed of low saturation is brighter still, and no resistor.
_WET, _GAS, _FALSE_GAS = 0.03, 0.12, 0.2
_FALSE_TOP, _FALSE_SIDES = 1560.0, (-500.0, 3500.0)
# Folds die out between these depths.
_FOLD_WAVELENGTH, _UNFOLDED, _FOLDED = 9000.0, 1000.0, 1900.0
_WAVELET, _BED_SPACING, _BED_REFLECTION, _NOISE_SHARE = 90.0, 20.0, 0.015, 0.5


@dataclass(frozen=True)
class Folds:
    amplitude_m: float

    @property
    def files(self) -> tuple[str, ...]:
        surfaces = (f"{name}.xyz" for name in (*_HORIZONS, "reservoir_top", "reservoir_base"))
        return *surfaces, "seismic.sgy", "misleading.sgy", "truth.nc"

    def write_horizons(self, folder: Path, origin: tuple[float, float]) -> None:
        east = np.arange(-14_000.0, 14_001.0, 100.0)
        depths = {name: self._horizon(mean, east) for name, (mean, _) in _HORIZONS.items()}
        depths["reservoir_top"] = self._horizon(_RESERVOIR_TOP, east)
        depths["reservoir_base"] = depths["reservoir_top"] + _RESERVOIR_THICKNESS * (abs(east) < _RESERVOIR_HALF_WIDTH)
        for name, horizon in depths.items():
            rows = (f"{origin[0] + x:.0f} {origin[1]:.0f} {z:.1f}\n" for x, z in zip(east, horizon, strict=True))
            write_text(folder / f"{name}.xyz", "# easting northing depth\n" + "".join(rows))

    def write_images(
        self, folder: Path, origin: tuple[float, float], seabed: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        east, depths = np.arange(-9000.0, 9001.0, 25.0), np.arange(0.0, 4500.0, 5.0)
        random = np.random.default_rng(5)

        def reflection(horizon: np.ndarray) -> np.ndarray:
            phase = (np.pi * (depths[:, None] - horizon) / _WAVELET) ** 2
            return (1 - 2 * phase) * np.exp(-phase) * (horizon >= seabed(east))

        def bed(mean_top: float) -> np.ndarray:
            top = self._horizon(mean_top, east)
            return reflection(top + _RESERVOIR_THICKNESS) - reflection(top)

        means = np.arange(_UNFOLDED, depths[-1], _BED_SPACING)
        image = np.asarray(sum(random.normal(0, _BED_REFLECTION) * reflection(self._horizon(z, east)) for z in means))
        image += random.normal(0, _NOISE_SHARE * image[depths > _UNFOLDED].std(), image.shape)
        image += sum(strength * reflection(self._horizon(mean, east)) for mean, strength in _HORIZONS.values())
        image += 0.2 * reflection(seabed(east))
        image += np.where(abs(east) < _RESERVOIR_HALF_WIDTH, _GAS, _WET) * bed(_RESERVOIR_TOP)
        false_gas = _FALSE_GAS * (east > _FALSE_SIDES[0]) * (east < _FALSE_SIDES[1]) * bed(_FALSE_TOP)
        for name, values in (("seismic", image), ("misleading", image + false_gas)):
            write_segy(folder / f"{name}.sgy", values, origin[0] + east, np.full(len(east), origin[1]), depths)

    def _horizon(self, mean_m: float, east: np.ndarray) -> np.ndarray:
        share = np.clip((mean_m - _UNFOLDED) / (_FOLDED - _UNFOLDED), 0, 1)
        return mean_m - share * self.amplitude_m * np.cos(2 * np.pi * east / _FOLD_WAVELENGTH)


def write_fine_cells(truth: Model, folder: Path, origin: tuple[float, float]) -> None:
    along, across = np.arange(-9000.0, 9001.0, 50.0), np.array([-50.0, 50.0])
    grid = Grid(np.r_[0.0, np.arange(800.0, 4501.0, 10.0)], origin[1] + across, origin[0] + along)
    write_model(Model(on_grid(truth.earth, grid)), folder / "truth.nc")
