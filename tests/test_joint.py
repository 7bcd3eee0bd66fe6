"""Inverting MT, alone and with CSEM."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import emflow
from emflow.earth.grid import Grid, centres
from emflow.inversion.cells import inversion_grid
from emflow.inversion.misfit import Misfit
from emflow.inversion.options import InversionOptions
from emflow.inversion.scales import Scales
from emflow.inversion.state import meets_target
from emflow.inversion.terms.rock import Rock
from emflow.inversion.terms.smoothness import Smoothness
from emflow.modelling.layout import Layout
from emflow.modelling.mt.shots import MtShot
from emflow.options import GridOptions
from emflow.survey.joint import joined, rms
from helpers import EAST, NORTH, needs_mpi, towed_line
from mt_helpers import box, stations
from test_commands import ALONE_AND_SHARED, succeeds

COARSE = {"refinement": 0.5}
BASEMENT = [{"resistivity": 1.3}, {"top": 5000, "resistivity": 100}]


def noisy(model, data, **options):
    return emflow.forward(model, data, noise=0.03, seed=3, progress=False, **options)


@pytest.fixture(scope="module")
def basement_data():
    line = stations(np.geomspace(5e-4, 0.5, 5), [(east, 0, 600) for east in (-700, 700)], ("Zxy", "Zyx"))
    return noisy(emflow.layered_model(seabed=600, layers=BASEMENT), line)


@pytest.fixture
def joint_job(job, basement_data, tmp_path):
    emflow.write_data(basement_data, tmp_path / "mt.csv")
    return lambda more="": job(f'[[data]]\nfile = "mt.csv"\n{more}')


def at(model, east, depth, north=0):
    return float(model.resistivity_h.sel(easting=EAST + east, northing=NORTH + north, depth=depth, method="nearest"))


def test_each_kind_has_half_the_misfit_however_many_rows_it_has(basement_data):
    towed = towed_line()
    towed = towed.with_values(np.ones(len(towed), complex), np.ones(len(towed)))

    def parts(*data):
        joint = joined(data)
        is_mt, misfit = np.arange(len(joint)) >= len(joint.csem), Misfit(None, None, joint)
        return [1e8 * misfit.of(joint.values + 1e-4 * (1 + 1j) * joint.errors * rows) for rows in (~is_mt, is_mt)]

    assert parts(towed, basement_data) == pytest.approx([0.5, 0.5], rel=1e-4)
    assert parts(*[towed] * 50, basement_data) == pytest.approx([0.5, 0.5], rel=1e-4)
    assert parts(towed, basement_data.with_errors(weight=3)) == pytest.approx([0.25, 0.75], rel=1e-4)


def test_a_kind_with_few_rows_must_fit_too():
    assert meets_target({"rms": 0.99, "rms_csem": 0.98, "rms_mt": 1.1}, 1.0)
    assert not meets_target({"rms": 0.99, "rms_csem": 0.98, "rms_mt": 2.0}, 1.0)


def test_the_cells_reach_as_deep_as_the_mt_data_see(reservoir_data, basement_data):
    earth = emflow.layered_model(seabed=600, resistivity=1).earth
    alone, joint = (
        inversion_grid(earth, Layout(earth, data, GridOptions()), InversionOptions())
        for data in (reservoir_data, emflow.JointData(reservoir_data, basement_data))
    )
    bostick = (abs(basement_data.values) / basement_data.omega_mu).max()
    assert alone.depth_edges[-1] < bostick / 5
    assert joint.depth_edges[-3] > bostick
    assert joint.x_edges[-1] - EAST > 0.7 * bostick
    assert np.sum(joint.depth_edges < 2000) >= np.sum(alone.depth_edges < 2000)


LINE, ARRAY = [(1000 * i, 0, 0) for i in range(11)], [(1000 * i, 1000 * j, 0) for i in range(5) for j in range(5)]
REFERENCE = {"reference_easting": EAST, "reference_northing": NORTH + 1e5, "reference_depth": 0}


def cells_for(places, **more):
    earth, data = emflow.layered_model(resistivity=100).earth, stations([0.01, 100], places, **more)
    return inversion_grid(earth, Layout(earth, data, GridOptions()), InversionOptions())


@pytest.mark.parametrize(
    ("places", "more", "is_2d"),
    [
        (LINE, {}, True),
        (LINE, REFERENCE, True),
        ([*LINE, (5000, 1e5, 0)], {}, False),
        ([*ARRAY, (1e5, 8e4, 0)], {}, False),
        ([(2 * east, north, 0) for east, _, _ in LINE for north in (0, 1000, 2000)], {}, False),
    ],
)
def test_only_a_single_line_is_inverted_in_2d(places, more, is_2d):
    grid = cells_for(places, **more)
    assert (grid.shape[1] == 1) == is_2d
    assert grid.shape[2] > 20


def test_sites_that_were_occupied_twice_do_not_refine_the_cells():
    again = [(east + 3, north + 4, 0) for east, north, _ in ARRAY]
    assert cells_for(ARRAY + again).cell_count == pytest.approx(cells_for(ARRAY).cell_count, rel=0.2)


def test_without_zxy_and_zyx_the_depth_comes_from_the_start_model():
    diagonal = cells_for(LINE, components=["Zxx", "Zyy"], real=1e-30, imag=0, error=1e-4)
    np.testing.assert_allclose(diagonal.depth_edges, cells_for(LINE).depth_edges)


@pytest.mark.parametrize("bearing", [90, 30])
def test_a_forward_run_of_the_result_fits_as_the_inversion_said(tmp_path, bearing):
    truth = emflow.layered_model(resistivity=100, boxes=[box([0, 2000], [-1e9, 1e9], [100, 1500], resistivity=5)])
    along, turn = np.arange(-2500, 5000, 1000), np.radians(bearing)
    measured = noisy(truth, stations([0.1, 10], [(east, 0, 0) for east in along], ("Zxy", "Zyx")))
    places = [(distance * np.sin(turn), distance * np.cos(turn), 0, bearing - 90) for distance in along]
    data = stations([0.1, 10], places, ("Zxy", "Zyx")).with_values(measured.values, measured.errors)
    result = emflow.invert(emflow.layered_model(resistivity=50), data, target_rms=1.2, progress=False)
    assert result.reached_target
    emflow.write_model(result.model, tmp_path / "model.nc")
    again = emflow.forward(emflow.read_model(tmp_path / "model.nc"), data, progress=False)
    assert rms(data, again.values) == pytest.approx(result.rms, rel=0.05)
    # An edit of the cells that users see wins over any turned ones.
    edited = xr.load_dataset(tmp_path / "model.nc")
    edited["resistivity_h"][:] = edited["resistivity_v"][:] = 7.0
    edited.to_netcdf(tmp_path / "edited.nc", engine="h5netcdf")
    uniform = emflow.forward(emflow.read_model(tmp_path / "edited.nc"), data, progress=False)
    np.testing.assert_allclose(uniform.apparent_resistivity, 7, rtol=0.01)


def test_the_gradient_check_notices_a_wrong_adjoint_where_the_data_are_zero(job, tmp_path, monkeypatch):
    emflow.write_data(stations([0.1], [(0, 0, 600), (900, 0, 600)], ["Tzy"]), tmp_path / "data.csv")
    assert emflow.read_job(job()).check_gradient(progress=False).passed
    adjoint = MtShot.adjoint
    monkeypatch.setattr(MtShot, "adjoint", lambda *given: 1.1 * adjoint(*given))
    assert not emflow.read_job(job()).check_gradient(progress=False).passed


def test_the_penalty_of_a_smooth_field_is_the_same_on_two_deep_grids(basement_data):
    earth = emflow.layered_model(seabed=600, resistivity=1).earth
    scales = Scales.of(earth, Layout(earth, basement_data, GridOptions()))

    def penalty(cells):
        across = 1e3 * np.sinh(np.linspace(-5, 5, cells))
        grid = Grid(600 + 1e2 * np.sinh(np.linspace(0, 8, cells)), NORTH + across, EAST + across)
        field = np.sin(np.log(centres(grid.depth_edges)))[:, None, None] + np.tanh(centres(across) / 4e3)
        fields = np.broadcast_to(field, (2, *grid.shape))
        smoothness = Smoothness(Rock(scales.as_seen(grid), np.zeros(grid.shape, bool), 0 * fields, 600, scales.reach_m))
        return smoothness.evaluate(fields)[0]

    assert penalty(41) == pytest.approx(penalty(81), rel=0.03)


@pytest.mark.parametrize("start", [1, 1000])
def test_one_station_gives_its_layers_over_seven_decades_from_a_poor_start(start):
    layers = [{"resistivity": 300}, {"top": 500, "resistivity": 5}, {"top": 3000, "resistivity": 1000}]
    data = noisy(emflow.layered_model(layers=layers), stations(np.geomspace(1e-4, 1e3, 15), [(0, 0, 0)], ["Zxy"]))
    result = emflow.invert(
        emflow.layered_model(resistivity=start), data, target_rms=1.1, max_iterations=40, progress=False
    )
    assert result.reached_target
    assert result.model.resistivity_h.shape[1:] == (1, 1)
    assert at(result.model, 0, 100) == pytest.approx(300, rel=0.4)
    assert at(result.model, 0, 1400) == pytest.approx(5, rel=0.5)
    assert at(result.model, 0, 50_000) > 300


def test_a_land_array_with_gaps_finds_a_conductor(caplog):
    truth = emflow.layered_model(resistivity=100, boxes=[box([0, 3000], [-3000, 0], [700, 2200], resistivity=5)])
    places = [(east, north, 0, 25) for east in (-1500, 1500, 4500) for north in (-4500, -1500, 1500)]
    table = noisy(truth, stations([0.3, 10], places), grid=COARSE).table
    table.loc[::11, "real"] = np.nan
    data = emflow.MtData(table.drop(index=range(30, 42)))
    result = emflow.invert(emflow.layered_model(resistivity=60), data, grid=COARSE, target_rms=1.3, progress=False)
    assert result.reached_target
    assert len(result.predicted) == len(data) - 9
    assert "leaving out 9 MT rows" in caplog.text
    assert at(result.model, 1500, 1300, -1500) < 20
    assert at(result.model, -1500, 1300, 1500) > 60


@ALONE_AND_SHARED
def test_a_joint_job_runs_every_command_and_resumes(joint_job, tmp_path, ranks):
    assert "MT       0.0005" in succeeds("check", joint_job(), ranks=ranks)
    assert "Taylor test passed: slope 2.0" in succeeds("check", joint_job(), "--gradient", ranks=ranks)
    succeeds("forward", joint_job(), "-o", tmp_path / "forward", ranks=ranks)
    assert {"csem.csv", "mt.csv"} < {path.name for path in (tmp_path / "forward").iterdir()}
    succeeds("report", tmp_path / "forward", ranks=ranks)
    for limit in (1, 2):
        said = succeeds(
            "invert", joint_job(f"[inversion]\nmax_iterations = {limit}"), "-o", tmp_path / "run", ranks=ranks
        )
    assert "Resuming after iteration 1" in said
    last = pd.read_csv(tmp_path / "run/history.csv").iloc[-1]
    for kind in ("csem", "mt"):
        predicted, observed = (emflow.read_data(tmp_path / f"run/{kind}{end}.csv") for end in ("", "_observed"))
        squares = abs((predicted.values - observed.values) / observed.errors) ** 2
        assert last[f"rms_{kind}"] == pytest.approx(np.sqrt(squares.mean() / 2))
        assert f"{kind.upper()} {last[f'rms_{kind}']:.3f}" in said


def test_changed_mt_data_are_another_job(joint_job, tmp_path):
    emflow.read_job(joint_job("[inversion]\nmax_iterations = 0")).invert(tmp_path / "run", progress=False)
    with pytest.raises(emflow.InputError, match="another job"):
        emflow.read_job(joint_job("impedance_floor = 0.1")).invert(tmp_path / "run", progress=False)


def test_a_joint_inversion_finds_both_the_reservoir_and_the_basement(basement_data):
    reservoir = box([-1800, 1800], [-1e6, 1e6], [1250, 1350], resistivity=40)
    truth = emflow.layered_model(seabed=600, layers=BASEMENT, boxes=[reservoir])
    data = noisy(truth, [towed_line((0.3, 1.0)), basement_data], grid=COARSE)
    result = emflow.invert(
        emflow.layered_model(seabed=600, resistivity=1), data, grid=COARSE, target_rms=1.3, progress=False
    )
    assert result.reached_target
    assert result.model.resistivity_v.sel(easting=EAST, method="nearest").sel(depth=slice(1000, 1700)).max() > 4
    assert at(result.model, 0, 15_000) > 20


@needs_mpi
def test_the_joint_example_is_a_job_that_fits_its_truth(tmp_path):
    succeeds("example", "joint", tmp_path, ranks=2)
    job, truth = (emflow.read_job(tmp_path / name) for name in ("job.toml", "truth.toml"))
    predicted = emflow.forward(truth.model, job.data.mt, progress=False)
    assert np.mean(abs((predicted.values - job.data.mt.values) / job.data.mt.errors) ** 2) / 2 == pytest.approx(
        1, abs=0.2
    )
