"""Derivatives of the data, over a sloping seabed and a contrasting model whose cells are not the mesh's."""

import numpy as np
import pytest
import xarray as xr

import emflow
from emflow.earth.cells import Box
from emflow.earth.grid import Grid, centres
from emflow.earth.raster import on_grid
from emflow.inversion.misfit import Misfit
from emflow.inversion.taylor import taylor_test
from emflow.modelling.em import EmPhysics
from emflow.modelling.layout import Layout
from emflow.modelling.tasks import mesh_of
from emflow.modelling.upscaling import Upscaling
from emflow.options import GridOptions, SolverOptions
from helpers import EAST, NORTH, predict, row, survey, write_slope

COARSE, TIGHT = {"refinement": 0.4}, {"tolerance": 1e-9}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    seabed = write_slope(tmp_path_factory.mktemp("slope") / "seabed.xyz")
    box = {"easting": [EAST + 200, EAST + 1400], "northing": [NORTH - 500, NORTH + 900], "depth": [900, 1150]}
    start = emflow.layered_model(seabed=seabed, resistivity=1, boxes=[box | {"resistivity_h": 20, "resistivity_v": 80}])
    grid = Grid(
        np.arange(430, 2000, 117.0), NORTH + np.arange(-1500, 2000, 430.0), EAST + np.arange(-1500, 3500, 370.0)
    )
    gridded = emflow.Model(on_grid(start.earth, grid))
    return gridded.with_log_resistivity(gridded.log_resistivity + random_like(gridded.log_resistivity, 0) / 4)


def random_like(array, seed):
    return np.random.default_rng(seed).normal(size=array.shape)


def on_seabed(east, north, height=0):
    return east, north, 600 + 0.03 * east - 0.02 * north - height


def rotated_survey(field, aim, sources=1):
    receivers = [(2113, 417), (1730, -655)][: 3 - sources]
    return survey(
        row(0.4, (*on_seabed(-211 - 300 * s, 97, 45), 63, -7), (*on_seabed(*place), *aim), field, source_length=150)
        for s in range(sources)
        for place in receivers
    )


@pytest.mark.parametrize("field", ["E", "H"])
@pytest.mark.parametrize(("aim", "sources"), [((33, 4), 1), ((0, 90), 1), ((123, -11), 2)])
def test_taylor_slope_is_two(model, field, aim, sources):
    simulation = emflow.Simulation(model, rotated_survey(field, aim, sources), grid=COARSE, solver=TIGHT)
    point = model.log_resistivity
    predicted = simulation.predict(point)
    weights = (0.6 + 0.8j) / predicted.conj()

    def function(parameters):
        return np.vdot(weights, simulation.predict(parameters)).real

    gradient = simulation.jtvec(point, weights)
    test = taylor_test(function, point, np.vdot(weights, predicted).real, gradient, random_like(point, 1))
    assert test.slope == pytest.approx(2, abs=0.1)
    assert not gradient[:, model.earth.fixed].any()
    assert gradient[0].any()
    assert gradient[1].any()


def test_the_taylor_test_notices_a_gradient_that_is_a_little_wrong():
    point, direction = np.array([0.3, 1.0]), np.array([1.0, 0.5])

    def test(factor):
        return taylor_test(lambda p: np.exp(p).sum(), point, np.exp(point).sum(), factor * np.exp(point), direction)

    assert test(1).passed
    assert not test(0.99).passed
    assert not test(1.01).passed


def test_jvec_and_jtvec_are_a_pair_and_jvec_is_the_derivative(model):
    data = [rotated_survey("E", (33, 20)), rotated_survey("H", (140, -8))]
    simulation, point = emflow.Simulation(model, data, grid=COARSE, solver=TIGHT), model.log_resistivity
    vector, predicted = random_like(point, 2), simulation.predict(point)
    weights = (random_like(predicted, 3) + 1j * random_like(predicted, 4)) / abs(predicted)
    change = simulation.jvec(point, vector)
    assert np.vdot(weights, change).real == pytest.approx(np.vdot(simulation.jtvec(point, weights), vector), rel=1e-6)
    central = (simulation.predict(point + 1e-3 * vector) - simulation.predict(point - 1e-3 * vector)) / 2e-3
    np.testing.assert_allclose(change, central, rtol=1e-4)


def test_upscaling_tangent_and_adjoint_are_a_pair(model):
    grid = Grid(np.linspace(-300, 2500, 19), NORTH + np.linspace(-3e3, 3e3, 8), EAST + np.linspace(-3e3, 4e3, 11))
    upscaling = Upscaling(model.earth, grid, mesh_of(grid, 4))
    vector, weights = random_like(model.log_resistivity, 5), random_like(upscaling.conductivity, 6)
    assert np.vdot(upscaling.tangent(vector), weights) == pytest.approx(np.vdot(vector, upscaling.adjoint(weights)))


def test_the_misfits_hessian_product_is_its_curvature_at_a_perfect_fit(model):
    data, point = rotated_survey("E", (33, 4)), np.log(model.earth.rock.resistivity)
    physics = EmPhysics(
        model.earth, Layout(model.earth, data, GridOptions(**COARSE)), SolverOptions(**TIGHT), model.earth.rock.grid
    )
    values = physics.predict(model.earth)
    misfit, direction = Misfit(physics, model.earth, data.with_values(values, abs(values) / 50)), random_like(point, 7)
    curvature = np.vdot(direction, misfit.hessian(point)(direction))
    assert curvature == pytest.approx(2 * misfit.value(point + 1e-4 * direction) / 1e-8, rel=1e-2)


@pytest.fixture
def bare_model(tmp_path):
    """A file with only the required variables, and its own air, sea and padding."""
    lateral = np.array([-9, -4, -2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 5, 10]) * 1000
    edges = {
        "depth": np.array([-9000, -2000, -300, 0, 250, 450, 600, 750, 1000, 1400, 2500, 6000.0]),
        "northing": NORTH + lateral[1:-2],
        "easting": EAST + lateral,
    }
    values = np.exp(random_like(np.empty((11, 9, 12)), 8) / 2 + 0.7)
    values[:3], values[3:6] = 1e8, 0.3
    variables = dict.fromkeys(("resistivity_h", "resistivity_v"), (tuple(edges), values))
    coordinates = {axis: centres(e) for axis, e in edges.items()} | {f"{axis}_edges": e for axis, e in edges.items()}
    xr.Dataset(variables, coordinates).to_netcdf(tmp_path / "bare.nc", engine="h5netcdf")
    return emflow.read_model(tmp_path / "bare.nc")


def test_both_backends_agree_on_a_models_own_cells(bare_model):
    data = survey(row(0.3, (-400, 0, 560, 80, 0), (1800, 100, 600, 70, 0), field) for field in "EH")
    point, weights = bare_model.log_resistivity, np.array([1e12, 1e9j])
    fast, direct = (
        emflow.Simulation(bare_model, data, grid={"cells": "model"}, solver=TIGHT | {"backend": backend})
        for backend in ("layered", "direct")
    )
    np.testing.assert_allclose(fast.predict(point), direct.predict(point), rtol=1e-7)
    gradient, direction = fast.jtvec(point, weights), random_like(point, 9)
    np.testing.assert_allclose(gradient, direct.jtvec(point, weights), atol=1e-6 * abs(gradient).max())
    assert np.vdot(gradient, direction) == pytest.approx(np.vdot(weights, direct.jvec(point, direction)).real, rel=1e-6)


def test_an_inversion_on_a_models_own_cells_keeps_them_under_boxes(bare_model):
    boxed = emflow.Model(bare_model.earth.painted([Box((800, 1100), (-1e9, 1e9), (EAST + 200, EAST + 900), 30, 30)]))
    data = survey([row(0.3, (-400, 0, 560, 80, 0), (1800, 100, 600, 70, 0), real=1e-12, imag=0, error=1e-14)])
    result = emflow.invert(boxed, data, grid={"cells": "model"}, max_iterations=1, progress=False)
    assert result.model.resistivity_v.shape == bare_model.resistivity_v.shape
    np.testing.assert_allclose(predict(result.model, data, grid={"cells": "model"}), result.predicted.values, rtol=1e-3)


def test_a_survey_outside_a_models_own_cells_is_refused(bare_model):
    with pytest.raises(emflow.InputError, match=r"row 1: the receiver .* outside"):
        predict(bare_model, survey([row(1, (0, 0, 560, 0, 0), (20_000, 0, 600, 0, 0))]), grid={"cells": "model"})
