"""Sensitivity and depth of investigation, against derivatives and forward runs that use no sketch."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

import emflow
from emflow.earth.coverage import Coverage
from emflow.earth.grid import Grid
from emflow.earth.raster import on_grid
from emflow.modelling import sketch
from emflow.report.model_plots import View
from emflow.report.scope import csem_scope
from helpers import EAST, NORTH, row, survey, towed_line
from mt_helpers import box, stations

SEABED = 600.0
ROCK = emflow.layered_model(seabed=SEABED, resistivity=2.0)
GRID = {"refinement": 0.5}
STORED = Path(__file__).parent / "stored"


def measured(geometry, noise=0.03):
    return emflow.forward(ROCK, geometry, noise=noise, seed=1, grid=GRID, progress=False)


def appraised(data, **options):
    return emflow.invert(ROCK, data, max_iterations=0, grid=GRID, progress=False, **options).model


def burial(model, east=0.0, north=0.0):
    return float(model.depth_of_investigation.interp(easting=EAST + east, northing=NORTH + north)) - SEABED


def burial_on_line(model, east=0.0):
    return float(model.depth_of_investigation.squeeze().interp(easting=EAST + east)) - SEABED


def block(model, burial_m):
    """The share of each cell in the block under the origin."""
    depth, north, east = model.earth.rock.grid.edges
    shares = [np.diff(depth.clip(SEABED + burial_m)) / np.diff(depth)]
    for edges in (north - NORTH, east - EAST):
        shares.append(np.diff(edges.clip(-burial_m, burial_m)) / np.diff(edges) if len(edges) > 2 else np.ones(1))
    return np.einsum("z,y,x->zyx", *shares)


def csem_line(bearing=90.0):
    return towed_line((0.3, 1.0), (-1000, 0, 1000), bearing)


def csem_area():
    return survey(
        row(0.5, (tow, north, SEABED - 40, 90, 0), (east, north, SEABED, 90, 0))
        for north in (-800, 800)
        for east in (-700, 700)
        for tow in np.arange(-5000, 5001, 125)
        if 1500 <= abs(tow - east) <= 4000
    )


def mt_area():
    places = [(east, north, SEABED) for east in (-2000, 0, 2000) for north in (-2000, 0, 2000)]
    return stations([0.01, 0.1], places, ("Zxy", "Zyx"))


@pytest.fixture(scope="module")
def line():
    data = measured(csem_line())
    return data, appraised(data)


@pytest.mark.parametrize("has_rows", [True, False])
@pytest.mark.parametrize("geometry", [csem_line, csem_area, mt_area])
def test_the_data_just_notice_a_block_at_the_depth_of_investigation(geometry, has_rows, monkeypatch):
    if not has_rows:
        monkeypatch.setattr(sketch, "_MOST_ROWS", 0)
    data = measured(geometry())
    model = appraised(data)
    deepest = burial_on_line(model) if geometry is csem_line else burial(model)
    simulation, logs = emflow.Simulation(model, data, grid=GRID), model.log_resistivity
    before = simulation.predict(logs)
    above, at, below = (
        np.linalg.norm((simulation.predict(logs + block(model, share * deepest)) - before) / data.errors)
        for share in (0.6, 1.0, 1.5)
    )
    assert 3 < at < 8
    assert below < 4.5
    assert above > 5.5


def test_sensitivity_is_the_norm_of_a_weighted_column_of_the_jacobian_per_volume(line):
    data, model = line
    simulation, grid = emflow.Simulation(model, data, grid=GRID), model.earth.rock.grid
    ratios = []
    for depth, east in [(610, 300), (900, -1500), (1400, 0), (2200, 900), (1200, 4500)]:
        cell = np.searchsorted(grid.depth_edges, depth) - 1, 0, np.searchsorted(grid.x_edges, EAST + east) - 1
        change = np.zeros(model.log_resistivity.shape)
        change[:, *cell] = 1
        column = simulation.jvec(model.log_resistivity, change) / data.errors
        ratios.append(float(model.sensitivity[cell]) * grid.volumes[cell] / np.linalg.norm(column))
    np.testing.assert_allclose(ratios, 1, atol=0.35)
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)
    assert not model.sensitivity.sel(depth=slice(None, SEABED)).any()


def test_the_depth_follows_the_survey_and_not_the_cells(line):
    data, model = line
    middle = burial_on_line(model)
    assert 1200 < middle < 2600
    assert burial_on_line(model, 5500) < 0.6 * middle
    assert (model.depth_of_investigation[0, [0, -1]] == SEABED).all()
    for width, height in ((60, 20), (500, 150)):
        assert burial_on_line(appraised(data, cell_width=width, cell_height=height)) == pytest.approx(middle, rel=0.06)
    assert burial_on_line(appraised(measured(csem_line(), noise=0.005))) > 1.2 * middle
    assert burial_on_line(appraised(measured(stations([0.01], [(x, 0, SEABED) for x in (-900, 900)])))) > 1.5 * middle


def test_a_turned_line_sees_as_deep_and_its_file_keeps_both_variables(line, tmp_path):
    model = appraised(measured(csem_line(bearing=60)), output=tmp_path)
    assert model.turned
    for along in (0, 2500):
        turned = burial(model, along * np.sin(np.radians(60)), along / 2)
        assert turned == pytest.approx(burial_on_line(line[1], along), rel=0.1)
    again = emflow.read_model(tmp_path / "model.nc")
    xr.testing.assert_identical(again.sensitivity, model.sensitivity)
    xr.testing.assert_identical(again.depth_of_investigation, model.depth_of_investigation)
    assert "below the depth of investigation" in (tmp_path / "report.html").read_text()
    emflow.write_model(again.with_log_resistivity(again.log_resistivity), tmp_path / "changed.nc")
    changed = emflow.read_model(tmp_path / "changed.nc")
    assert changed.sensitivity is changed.depth_of_investigation is None


def test_an_imaged_reservoir_is_not_faded(reservoir_data):
    start = emflow.layered_model(seabed=SEABED, resistivity=1.0)
    model = emflow.invert(start, reservoir_data, target_rms=2, grid=GRID, progress=False).model
    is_imaged = (model.resistivity_v > 3) & (model.resistivity_v.depth < 2000)
    assert is_imaged.any()
    assert not (is_imaged & (model.resistivity_v.depth > model.depth_of_investigation)).any()


def test_a_checkpoint_without_squares_gives_a_coverage_from_its_rows(tmp_path):
    folder = Path(shutil.copytree(STORED / "version-1", tmp_path / "stored"))
    assert emflow.read_model(folder / "run/model.nc").sensitivity is None
    job = emflow.read_job(folder / "job.toml")
    resumed, fresh = (job.invert(output, progress=False).model for output in (folder / "run", None))
    np.testing.assert_allclose(resumed.sensitivity.sum(), fresh.sensitivity.sum(), rtol=0.02)


def test_faded_rock_is_paler_and_sets_neither_the_colours_nor_the_anomaly():
    bodies = [
        box([-900, 900], [-9e3, 9e3], depth, resistivity=value)
        for depth, value in (([900, 1000], 8), ([1500, 1600], 60))
    ]
    grid = Grid(np.arange(600.0, 3001, 100), NORTH + np.array([-3e3, 3e3]), EAST + np.arange(-6e3, 6001, 300))
    earth = on_grid(emflow.layered_model(seabed=SEABED, resistivity=2, boxes=bodies).earth, grid)
    coverage = Coverage(np.ones(grid.shape), np.full(grid.shape[1:], 1300.0))
    plain, veiled = (View(earth, csem_scope(towed_line()), given) for given in (None, coverage))
    assert "of 60.0 ohm m" in plain.anomaly_text()
    assert "of 8.0 ohm m" in veiled.anomaly_text()

    def brightness(plot, panel, x, y):
        canvas = FigureCanvasAgg(plot.figure)
        canvas.draw()

        pixels = np.asarray(canvas.buffer_rgba())
        column, height = plot.figure.axes[panel].transData.transform((x, y)).astype(int)
        return pixels[-height, column, :3].mean()

    section, slices = veiled.sections(), veiled.slices()
    assert section.figure.axes[0].collections[0].norm.vmax == pytest.approx(8)
    assert brightness(section, 0, 0.5, 1100) < 100 < 150 < brightness(section, 0, 0.5, 2000)
    place = (EAST + 2500) / 1000, (NORTH + 600) / 1000
    assert brightness(slices, 0, *place) < 100 < 150 < brightness(slices, 5, *place)


def test_the_report_shows_the_terms_that_the_history_has(tmp_path):
    folder = Path(shutil.copytree(STORED / "version-1/run", tmp_path / "run"))
    history = pd.read_csv(folder / "history.csv")
    more = {"cross_gradient": [np.nan, 0.25], "guide": [0, 0.5], "robust_rms": [7, 1.234], "outliers": [3, 17]}
    history.assign(**more).to_csv(folder / "history.csv", index=False)
    page = emflow.write_report(folder).read_text()
    for text in ("cross-gradient 0.25, guide 0.5<", "7.00 at the start, 1.234 at the end", "17 at the end"):
        assert text in page
    assert "depth of investigation" not in page.lower()
