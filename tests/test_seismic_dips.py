"""The dip field and cell means, against images whose dips are known."""

import tracemalloc
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

from emflow.earth.grid import Grid, centres
from emflow.errors import InputError
from emflow.io.dip_file import write_dips
from emflow.report.dip_plots import plot_dips
from emflow.structure.cube import Axis, Cube, Lattice
from emflow.structure.sampling import values_on
from emflow.structure.tensor import dips_on
from seismic_helpers import EAST, NORTH, between, bins, cells, errors_deg, image, in_memory, noise, plane, ricker

DEPTHS = np.arange(400.0, 1600, 10)
SLOPE = plane(15, 70)


def fold(easting, northing):
    return 150 * np.sin(2 * np.pi * (easting - EAST) / 3000) + 0.1 * (northing - NORTH)


def noisy(relief=SLOPE, traces=None, depths=DEPTHS):
    values = image(relief, *(traces or bins()), depths)
    return values + 0.5 * noise(values.shape)


def dips_of(values, grid=None, traces=None, depths=DEPTHS, **keys):
    return dips_on(in_memory(values, *(traces or bins()), depths), grid or cells(), **keys)


@pytest.mark.parametrize("band", [None, 8])
@pytest.mark.parametrize(
    ("dip", "azimuth", "bearing", "spacing", "rotation"),
    [(0, 0, 90, (25, 25), 0), (10, 200, 33, (50, 25), -40), (30, 310, 250, (25, 25), 75), (20, 90, 0, (40, 50), 0)],
)
def test_a_noisy_plane_has_its_true_dip(dip, azimuth, bearing, spacing, rotation, band):
    relief, traces = plane(dip, azimuth), bins(spacing=spacing, bearing=bearing)
    values = image(relief, *traces, DEPTHS)
    dips = dips_of(values + 0.5 * noise(values.shape, band), cells(300, 300, rotation=rotation), traces)
    assert np.median(errors_deg(dips, relief)) < 0.7
    assert dips.coherence.min() > 0.9
    assert np.median(dips.brightness) == pytest.approx(1, abs=0.3)


def test_a_fold_is_followed_by_cells_finer_than_the_bins():
    traces = bins(16, 100, (50, 50))
    dips = dips_of(noisy(fold, traces), cells(2000, 60, width=30, height=8), traces)
    assert np.median(errors_deg(dips, fold)) < 1
    assert dips.coherence.min() > 0.9


def test_uneven_samples_give_the_true_dip():
    depths = 400 + np.cumsum(np.linspace(4, 14, 140))
    traces = np.meshgrid(EAST - 700 + np.cumsum(np.linspace(12, 40, 56)), NORTH - 600 + np.cumsum([20, 30] * 24))
    assert np.median(errors_deg(dips_of(noisy(SLOPE, traces, depths), None, traces, depths), SLOPE)) < 0.7


@pytest.mark.parametrize("rows", [1, 48])
@pytest.mark.parametrize("band", [None, 6, 20])
def test_noise_is_incoherent(rows, band):
    dips = dips_of(noise((len(DEPTHS), rows, 56), band), traces=bins(rows))
    assert dips.coherence.mean() < 0.02


@pytest.mark.parametrize("gain", [1e-25, 1e25, np.exp(DEPTHS / 300)[:, None, None]])
def test_units_and_gain_do_not_matter(gain):
    plain, scaled = dips_of(noisy()), dips_of(gain * noisy())
    assert abs(scaled.normal - plain.normal).max() < 0.02
    assert scaled.coherence == pytest.approx(plain.coherence, abs=0.01)
    assert np.median(abs(np.log(scaled.brightness / plain.brightness))) < 0.15


@pytest.mark.parametrize("rows", [1, 48])
def test_the_size_of_the_blocks_does_not_matter(rows):
    traces, grid = bins(rows, bearing=20), cells(900, 900, rotation=10)
    values = noisy(fold, traces)
    values[:30, :, 10:20], values[:, :, 35] = 0, np.nan
    whole, pieces = (dips_of(values, grid, traces, block_samples=size) for size in (10**9, 1))
    for name in ("normal", "coherence", "brightness"):
        assert getattr(pieces, name) == pytest.approx(getattr(whole, name), abs=1e-3)


@dataclass(frozen=True, eq=False)
class Endless(Cube):
    blocks: list

    def read(self, levels, rows, columns):
        self.blocks.append((rows, columns))
        trace = np.sin(self.depths.centres[levels] / 12, dtype=np.float32)
        return np.tile(trace[:, None, None], (1, rows.stop - rows.start, columns.stop - columns.start))


def endless(side):
    axis = Axis.through(25.0 * (np.arange(side) - side / 2))
    return Endless(Path("endless"), Axis.through(DEPTHS), Lattice(axis, axis, np.array([EAST, NORTH]), np.eye(2)), [])


@pytest.mark.parametrize("average", [dips_on, values_on])
def test_memory_is_bounded(average):
    cube = endless(300)
    tracemalloc.start()
    average(cube, cells(4000, 4000, width=1000), block_samples=100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * np.prod(cube.shape) / 4


def test_only_blocks_in_the_grid_are_read():
    cube = endless(3000)
    assert dips_on(cube, cells()).coherence.min() > 0.99
    assert all(abs(part.start - 1500) < 150 for block in cube.blocks for part in block)


@pytest.mark.parametrize("filling", [0, np.nan, -999.25])
def test_gaps_only_switch_the_guide_off(filling):
    values, (easting, northing) = noisy(), bins()
    values[:, (easting > EAST + 100) & (northing > NORTH)] = filling
    values[:, np.random.default_rng(2).random(easting.shape) < 0.1] = filling
    values[:40, easting < EAST - 200] = filling
    dips = dips_of(values)
    assert not dips.coherence[:, 4:, 5:].any()
    assert not dips.coherence[:3, :, :2].any()
    assert dips.coherence[6:, :4].mean() == pytest.approx(0.9, abs=0.05)
    assert errors_deg(dips, SLOPE)[dips.coherence > 0.1].max() < 3


@pytest.mark.parametrize("size", [1e3, 1e6, 1e30, np.inf])
def test_a_spike_does_no_harm_at_a_distance(size):
    values = noisy()
    values[30, 10, 14] = size
    dips = dips_of(values)
    assert dips.coherence[8:].min() > 0.99
    assert np.median(dips.brightness[8:]) == pytest.approx(1, abs=0.3)


def test_a_blanked_body_has_no_steep_rim():
    values, (easting, _) = noisy(), bins()
    values[15:105, easting > EAST] = 0
    dips = dips_of(values)
    assert dips.coherence[3:-3, :, 5:].max() < 0.01
    assert errors_deg(dips, SLOPE)[dips.coherence > 0.1].max() < 3


@pytest.mark.parametrize("noise_level", [0, 0.1])
def test_thin_transparent_layers_inherit_the_dip_and_thick_ones_do_not(noise_level):
    depths, relief = np.arange(400.0, 3200, 10), plane(8, 120)
    below = depths[:, None, None] - relief(*bins())
    values = sum(ricker(below - depth, 80) for depth in (700, 1100, 1500, 2900)) + noise_level * noise(below.shape)
    dips = dips_of(values, cells(depths=(500, 3100)), depths=depths)
    layered = between(dips.grid, 750, 1450)
    assert dips.coherence[layered].min() > 0.8
    assert np.median(errors_deg(dips, relief)[layered]) < 1
    assert dips.coherence[between(dips.grid, 1800, 2600)].max() < 0.05


def test_a_bright_reflector_stands_out_in_its_own_cells():
    values = noisy(plane(0, 0)) + 12 * ricker(DEPTHS - 1025, 80)[:, None, None]
    dips = dips_of(values)
    profile = dips.brightness.mean(axis=(1, 2))
    assert profile[between(dips.grid, 1000, 1050)] > 15
    assert profile[~between(dips.grid, 950, 1100)].max() < 3


def test_coherence_is_the_share_of_a_cell_that_is_covered():
    grid = Grid(np.array([0.0, 790, 1200]), NORTH + np.array([-500.0, 0, 500]), EAST + np.array([0.0, 400, 1600, 9e4]))
    expected = np.array([0.5, 1])[:, None, None] * np.ones((2, 1)) * [1, 0.25, 0]
    assert dips_of(noisy(), grid).coherence == pytest.approx(expected, abs=0.01)


def test_one_cell_across_samples_a_cube_about_its_middle():
    traces = bins(100, 40)
    values = np.where(abs(traces[1] - NORTH) < 500, noisy(SLOPE, traces), noisy(plane(25, 250), traces))
    grid = Grid(cells().depth_edges, NORTH + np.array([-2e4, 2e4]), cells().x_edges)
    dips = dips_of(values, grid, traces)
    assert dips.coherence.min() > 0.99
    assert errors_deg(dips, SLOPE).max() < 1


def test_a_line_fades_sideways_but_fills_one_cell_across():
    traces, relief = bins(1, 200, bearing=60), plane(20, 60)
    values, grid = noisy(relief, traces), cells(1500, 3000, rotation=30)
    dips = dips_of(values, grid, traces)
    aside = abs(centres(grid.y_edges) - grid.y_edges.mean())
    assert dips.coherence[:, aside < 260].min() > 0.95
    assert not dips.coherence[:, aside > 2000].any()
    assert np.median(errors_deg(dips, relief)[dips.coherence > 0]) < 0.7
    wide = Grid(grid.depth_edges, grid.y_edges.mean() + np.array([-2e4, 2.2e4]), grid.x_edges, 30)
    assert dips_of(values, wide, traces).coherence.min() > 0.95


def test_a_crooked_line_gives_the_dip_in_its_own_plane():
    angles = np.linspace(-0.6, 0.6, 200)[None]
    traces = np.round(EAST + 4000 * np.sin(angles)), np.round(NORTH + 4000 * (1 - np.cos(angles)))
    dips = dips_of(noisy(plane(15, 90), traces), cells(2000, 800), traces)
    easting, northing = dips.grid.columns()
    heading = np.arctan2(easting - EAST, NORTH + 4000 - northing)
    dip, azimuth = (angles[8] for angles in dips.angles_deg())
    assert np.median(abs(dip - np.degrees(np.arctan(np.tan(np.radians(15)) * np.cos(heading))))) < 0.5
    assert np.median(abs(azimuth - 90 + np.degrees(heading))) < 1


@pytest.mark.parametrize("average", [dips_on, values_on])
def test_an_image_that_misses_the_rock_is_refused(average):
    easting, northing = bins()
    with pytest.raises(InputError, match=r"not overlap.*easting 549300 to 550700.*449600 to 450400.*coordinate system"):
        average(in_memory(noisy(), easting + 1e5, northing, DEPTHS), cells())
    with pytest.raises(InputError, match=r"not overlap.*depth 2400 to 3590.*depth 600 to 1400.*positive down"):
        average(in_memory(noisy(), easting, northing, DEPTHS + 2000), cells())
    grid = cells(3000, 400)
    with pytest.raises(InputError, match="not overlap"):
        average(in_memory(noisy(), *bins(), DEPTHS), grid, np.broadcast_to(grid.columns()[0] > EAST + 1e3, grid.shape))
    with pytest.raises(InputError, match="only gaps"):
        average(in_memory(np.nan * noisy(), *bins(), DEPTHS), grid)


@pytest.mark.parametrize(("spacing", "step", "width"), [(25, 10, 200), (400, 200, 50)])
def test_a_property_is_averaged_or_interpolated(spacing, step, width):
    def linear(easting, northing, depths):
        return (easting - EAST) - 2 * (northing - NORTH) + 3 * depths[:, None, None]

    traces, depths, grid = bins(60, 60, (spacing, spacing), 25), np.arange(0.0, 2001, step), cells(width=width)
    values = values_on(in_memory(linear(*traces, depths), *traces, depths), grid, block_samples=1)
    assert values == pytest.approx(linear(*grid.columns(), centres(grid.depth_edges)), abs=5)


def test_a_property_keeps_its_zeros_and_its_gaps():
    values = np.where(bins()[0] > EAST, np.nan, np.zeros((len(DEPTHS), 1, 1)))
    means = values_on(in_memory(values, *bins(), DEPTHS), cells(1000, 400))
    assert (means[..., 3:10] == 0).all()
    assert np.isnan(means[..., :3]).all() and np.isnan(means[..., 10:]).all()


@pytest.mark.parametrize("rows", [1, 48])
def test_dips_are_saved_and_plotted(tmp_path, rows):
    traces, relief = bins(rows, bearing=70), plane(15, 250)
    cube = in_memory(noisy(relief, traces), *traces, DEPTHS)
    dips = dips_on(cube, cells(1000, 400, rotation=35))
    write_dips(dips, tmp_path / "dips.nc")
    saved = xr.load_dataset(tmp_path / "dips.nc")
    assert saved.dip.median() == pytest.approx(15, abs=0.5)
    assert saved.dip_azimuth.median() == pytest.approx(250, abs=1)
    assert (saved.dip.isnull() == (saved.coherence == 0)).all()
    assert saved.easting.mean() == pytest.approx(EAST)
    plot_dips(dips, tmp_path / "dips.png")
    picture = imread(tmp_path / "dips.png")
    assert (picture[..., 0] - picture[..., 2] > 0.6).mean() > 0.005
