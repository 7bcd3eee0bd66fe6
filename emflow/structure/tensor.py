"""The dip field from the structure tensor, which is formed at the image's resolution and averaged into cells."""

from collections import defaultdict

import numpy as np

from ..earth.grid import Grid, to_frame
from .cube import BLOCK_SAMPLES, Cube, Line
from .dips import Dips
from .footprints import ramp
from .gradients import LONGEST_WAVELENGTH_M, PAIRS, Gradients, probe
from .sampling import Overlap
from .windows import Window, bridge_transparent_layers, quotient, typical_energy

# (λ1 - λ2) / (λ1 + λ2) of the whitened tensor: what noise reaches by chance, and what counts as fully parallel.
_CHANCE, _PARALLEL = 0.3, 0.7
# The window's size over that of the derivative filters, multiplied over the axes. It sets that chance.
_WINDOW_GAIN = 36.0
_WIDEST_WINDOW_M = 150.0
# Below this share of the typical energy there are only the tails of wavelets, and rounding.
_SILENT = 1e-3
_CELLS_AT_ONCE = 100_000


def dips_on(cube: Cube, grid: Grid, rock: np.ndarray | None = None, *, block_samples: int = BLOCK_SAMPLES) -> Dips:
    """The reflectors' attitude in each cell. The image must overlap some cell of the mask `rock`."""
    sums, sigmas_m = _cell_means(cube, grid, rock, block_samples)
    cover, usable = sums.pop("cover"), sums.pop("usable")
    energy = quotient(sums.pop("energy"), usable)
    typical = typical_energy(grid, energy, usable)
    window = _window(cube, grid, sigmas_m)
    for name in sums:
        sums[name] = window(sums[name])

    normal, coherence = np.zeros((3, *grid.shape)), np.zeros(grid.shape)
    normal[0] = 1
    support = window(usable)
    is_heard = quotient(window(energy * usable), support) > _SILENT * typical
    cells = np.flatnonzero((cover > 0) & is_heard & (sums["tensor00"] + sums["tensor22"] > 0))
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        some = cells[start : start + _CELLS_AT_ONCE]
        means = {name: field.ravel()[some].astype(float) for name, field in sums.items()}
        gradient, coherence.ravel()[some] = _leading_direction(means)
        normal.reshape(3, -1)[:, some] = _in_grid_frame(gradient / np.array(sigmas_m)[:, None], cube, grid, means)
    # Next to a blanked zone the window sees only its rim.
    coherence *= ramp(quotient(support, window(cover)), 0.1, 0.4)
    bridge_transparent_layers(grid, normal, coherence)
    return Dips(cube, grid, normal, coherence * np.minimum(cover, 1), quotient(energy.astype(float), typical))


def _cell_means(
    cube: Cube, grid: Grid, rock: np.ndarray | None, block_samples: int
) -> tuple[dict[str, np.ndarray], tuple[float, ...]]:
    margin_m = max(LONGEST_WAVELENGTH_M / 2, 4 * cube.depths.widths.max())
    overlap = Overlap(cube, grid, rock, margin_m, block_samples)
    gradients = Gradients(cube, overlap.levels, *probe(cube, overlap.levels, overlap.rows, overlap.columns))
    depth_shares = overlap.depth_shares(gradients.depths)
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(grid.shape, np.float32))
    for tile in overlap.tiles(f"dips of {cube.path.name}"):
        for name, block in gradients.products(tile.rows, tile.columns):
            tile.add(sums[name], overlap.level_shares if name == "cover" else depth_shares, block)
            if name == "usable" and isinstance(cube.plan, Line):
                for way, tangent in zip(("east", "north"), cube.plan.tangents[tile.columns].T, strict=True):
                    tile.add(sums[way], depth_shares, block * tangent)
    overlap.require_samples(sums["cover"] > 0)
    return dict(sums), gradients.sigmas_m


def _window(cube: Cube, grid: Grid, sigmas_m: tuple[float, ...]) -> Window:
    """Wide enough to tell reflectors from noise. Where traces are far apart it grows in depth, to keep folds sharp."""
    sideways = np.array(sigmas_m[2:] if isinstance(cube.plan, Line) else sigmas_m[1:])
    width_m = max(min(6 * sideways.max() / len(sideways), _WIDEST_WINDOW_M), 1.2 * sideways.max())
    height_m = sigmas_m[0] * max(4, _WINDOW_GAIN / np.prod(width_m / sideways))
    return Window(grid, (height_m, width_m, width_m))


def _leading_direction(means: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The gradient's direction on (3, cell), and its coherence.

    The axes are first scaled so that noise adds alike to each. It then moves neither the eigenvectors, nor the
    difference of the eigenvalues.
    """
    floor = 1e-3 * (means["tensor00"] + means["tensor22"] + means.get("tensor11", 0))
    noise = np.sqrt([means.get(f"noise{axis}", 0) + floor for axis in range(3)])
    tensor = np.zeros((3, 3, len(floor)))
    for first, second in PAIRS:
        tensor[second, first] = means.get(f"tensor{first}{second}", 0)
    values = np.linalg.eigvalsh((tensor / noise / noise[:, None]).transpose(2, 0, 1))
    contrast = (values[:, 2] - values[:, 1]) / (values[:, 2] + values[:, 1])
    # Steep reflectors leak into the measured noise and sharpen it. The direction takes it as halfway to white.
    noise[0] = np.sqrt(noise[0] * noise[2])
    vectors = np.linalg.eigh((tensor / noise / noise[:, None]).transpose(2, 0, 1))[1]
    return vectors[:, :, 2].T * noise, ramp(contrast, _CHANCE, _PARALLEL)


def _in_grid_frame(gradient: np.ndarray, cube: Cube, grid: Grid, means: dict[str, np.ndarray]) -> np.ndarray:
    """Unit normals along the grid's depth, y and x, from derivatives along the cube's own axes."""
    if isinstance(cube.plan, Line):
        tangent = np.stack([means["east"], means["north"]])
        east, north = gradient[2] * quotient(tangent, np.hypot(*tangent))
    else:
        east, north = np.linalg.solve(cube.plan.directions, gradient[1:])
    x, y = to_frame(east, north, grid.rotation_deg)
    normal = np.stack([gradient[0], y, x])
    normal[0, ~normal.any(axis=0)] = 1
    return normal / np.copysign(np.linalg.norm(normal, axis=0), normal[0])
