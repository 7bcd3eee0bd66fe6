import numpy as np
import pytest
import xarray as xr

import emflow
from emflow.earth.grid import Grid
from emflow.earth.raster import on_grid
from helpers import EAST, NORTH, predict, towed_line, write_slope

BOX = {"easting": [EAST, EAST + 900], "northing": [NORTH - 500, NORTH + 700], "depth": [900, 1200], "resistivity": 30}
REQUIRED = ["resistivity_h", "resistivity_v", "depth_edges", "northing_edges", "easting_edges"]
COARSE = {"grid": {"refinement": 0.5}}


def saved(model, tmp_path, change=lambda dataset: dataset):
    emflow.write_model(model, tmp_path / "model.nc", job="a job")
    change(xr.load_dataset(tmp_path / "model.nc")).to_netcdf(tmp_path / "model.nc", engine="h5netcdf")
    return emflow.read_model(tmp_path / "model.nc")


@pytest.fixture
def flat():
    return emflow.layered_model(seabed=600, layers=[{"resistivity_h": 1, "resistivity_v": 2}], boxes=[BOX])


def test_a_sloping_seabed_and_a_layered_sea_come_back_exactly(tmp_path):
    sea = {"top": [0, 130, 410], "resistivity": [0.2, 0.25, 0.31]}
    model = emflow.layered_model(
        seabed=write_slope(tmp_path / "s.xyz"), sea_resistivity=sea, resistivity=2, boxes=[BOX]
    )
    back, rng = saved(model, tmp_path), np.random.default_rng(0)
    points = EAST + rng.uniform(-7e3, 7e3, 5000), NORTH + rng.uniform(-7e3, 7e3, 5000), rng.uniform(-100, 1500, 5000)
    np.testing.assert_allclose(back.earth.at(*points), model.earth.at(*points), rtol=1e-9)
    dataset = xr.load_dataset(tmp_path / "model.nc")
    assert (dataset.attrs["format_version"], dataset.attrs["job"]) == (1, "a job")
    assert dataset["resistivity_v"].attrs["units"] == "ohm m"
    assert (dataset["resistivity_h"].where(dataset["fixed"] == 0).min(), dataset["seabed"].ndim) == (
        pytest.approx(2),
        2,
    )


def test_the_required_variables_alone_are_enough_in_any_order_and_without_air(flat, tmp_path):
    def bare(dataset):
        kept = dataset[REQUIRED].isel(depth=slice(1, None), depth_edges=slice(1, None))
        return kept.transpose("easting", "depth", ...).drop_attrs()

    data = towed_line()
    np.testing.assert_allclose(
        predict(saved(flat, tmp_path, bare), data, **COARSE), predict(flat, data, **COARSE), rtol=2e-3
    )


def column_file(path, depth_edges, resistivity):
    values = (("depth", "northing", "easting"), np.array(resistivity, float)[:, None, None])
    edges = {"depth_edges": depth_edges, "northing_edges": [NORTH, NORTH + 1], "easting_edges": [EAST, EAST + 1]}
    xr.Dataset({"resistivity_h": values, "resistivity_v": values}, edges).to_netcdf(path, engine="h5netcdf")


@pytest.mark.parametrize(
    ("depth_edges", "resistivity", "keys", "expected"),
    [
        ([600, 900, 2000], [2, 3], "", [1e8, 0.3, 2]),
        ([-500, 0, 600, 2000], [1e8, 0.6, 2], "seabed = 600", [1e8, 0.6, 2]),
        ([-500, 0, 600, 2000], [1e5, 0.25, 2], "", [1e5, 0.25, 2]),
        ([-500, 400, 2000], [1e8, 2], "", [1e8, 1e8, 2]),
        ([0, 600, 2000], [2, 2], "seabed = 600", [1e8, 0.3, 2]),
    ],
)
def test_a_foreign_file_is_the_same_earth_to_a_forward_run_and_an_inversion(
    job, tmp_path, depth_edges, resistivity, keys, expected
):
    column_file(tmp_path / "model.nc", depth_edges, resistivity)
    earth = emflow.read_job(job(text=f'[model]\nfile = "model.nc"\n{keys}\n[[data]]\nfile = "data.csv"')).model.earth
    cells = Grid(np.array([0, 350, 700, 880.0]), NORTH + np.array([-1e3, 1e3]), EAST + np.array([-1e3, 1e3]))
    for form in (earth, on_grid(earth, cells)):
        found = form.at(np.array([EAST]), np.array([NORTH]), np.array([[-10], [300], [800.0]]))[0, :, 0]
        np.testing.assert_allclose(found, expected)


def test_edits_to_the_sea_cells_count(flat, tmp_path):
    def warmer(dataset):
        return dataset.assign({name: dataset[name].where(dataset[name] != 0.3, 0.2) for name in REQUIRED[:2]})

    earth = saved(flat, tmp_path, warmer).earth
    assert earth.at(np.array([EAST]), np.array([NORTH]), np.array([300.0]))[0] == 0.2


def test_a_body_in_the_sea_comes_back(tmp_path):
    model = emflow.layered_model(seabed=600, resistivity=1, boxes=[BOX | {"depth": [-50, 800]}])
    points = np.array([EAST + 10, EAST - 10]), np.array([NORTH, NORTH]), np.array([[-80], [-20], [300.0]])
    np.testing.assert_allclose(saved(model, tmp_path).earth.at(*points)[0], [[1e8, 1e8], [30, 1e8], [30, 0.3]])


def test_a_job_paints_boxes_over_a_file_and_may_change_its_sea(flat, job, tmp_path):
    emflow.write_model(flat, tmp_path / "model.nc")
    box = f"{{ easting = [{EAST + 400}, inf], northing = [-inf, inf], depth = [1000, 1100], resistivity = 7 }}"
    text = f'[model]\nfile = "model.nc"\nsea_resistivity = 0.4\nboxes = [{box}]\n[[data]]\nfile = "data.csv"'
    earth = emflow.read_job(job(text=text)).model.earth
    found = earth.at(EAST + np.array([300, 500, 5000]), np.full(3, NORTH), np.array([[300], [950], [1050.0]]))[1]
    np.testing.assert_allclose(found, [[0.4, 0.4, 0.4], [30, 30, 2], [30, 7, 7]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop_vars("depth_edges"), "'depth_edges' is missing"),
        (lambda d: d.assign(resistivity_v=-d["resistivity_v"]), "'resistivity_v' is -1e.08 at depth"),
        (lambda d: d.assign(resistivity_h=d["resistivity_h"].where(d["depth"] < 900)), "'resistivity_h' is nan"),
        (lambda d: d.isel(depth_edges=slice(None, None, -1)), "ascend"),
        (lambda d: d.isel(easting=slice(None, None, -1)), "does not lie between"),
        (lambda d: d.isel(easting=slice(1, None)), "one more edge"),
        (lambda d: d.assign_attrs(format_version=2), "Upgrade"),
    ],
)
def test_a_bad_model_is_refused(flat, tmp_path, change, message):
    with pytest.raises(emflow.InputError, match=rf"model\.nc.*{message}"):
        saved(flat, tmp_path, change)


def test_a_file_cut_short_is_refused(flat, tmp_path):
    emflow.write_model(flat, tmp_path / "model.nc")
    (tmp_path / "model.nc").write_bytes((tmp_path / "model.nc").read_bytes()[:3000])
    with pytest.raises(emflow.InputError, match="damaged"):
        emflow.read_model(tmp_path / "model.nc")
