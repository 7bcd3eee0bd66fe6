"""Each compiled kernel of the solver beside a plain twin."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from emflow_solvers import Currents, DirectSolver, LayeredSolver, System, _vectors
from emflow_solvers._background import apply_inverse
from emflow_solvers._planes import interleave
from emflow_solvers._products import multiply
from emflow_solvers._resistors import potential_gradient, solve_potential
from test_solver import rough_system


def planar(field, dtype=np.float64):
    flat = field.reshape(len(field), 3, -1)
    return np.stack([flat.real, flat.imag], axis=2).astype(dtype)


def as_complex(planes, shape):
    return (planes[:, :, 0] + 1j * planes[:, :, 1]).reshape(shape)


def random_field(mesh, seed):
    rng = np.random.default_rng(seed)
    field = rng.normal(size=mesh.field_shape) + 1j * rng.normal(size=mesh.field_shape)
    field[:4] = field[-1, :2] = field[:, ::2, -1] = field[:, 1:, :, -1] = 0
    return field


def gradient_matrix(mesh):
    """From nodes to edges, in the solver's order."""
    axes = mesh.z, mesh.y, mesh.x
    inner = [np.diag(np.arange(len(axis)) < len(axis) - 1).astype(float) for axis in axes]
    blocks = []
    for along in (2, 1, 0):
        z, y, x = (axes[i].derivative if i == along else inner[i] for i in range(3))
        blocks.append(sparse.kron(z, sparse.kron(y, x)))
    order = np.arange(3 * mesh.cell_count).reshape(3, len(mesh.z), -1).transpose(1, 0, 2).ravel()
    return sparse.vstack(blocks, format="csr")[order]


@pytest.fixture(params=[2, 4])
def parts(request):
    system = rough_system(request.param)
    solver = LayeredSolver(system)
    induction = solver.precision(np.float64).induction[:, :, None, None]
    return system, solver, np.broadcast_to(induction, system.mesh.field_shape)


def test_the_curl_of_a_gradient_is_zero(parts):
    mesh = parts[0].mesh
    curl = mesh.curl(np.arange(3 * mesh.cell_count))
    assert abs(curl @ gradient_matrix(mesh)).max() < 1e-12 * abs(curl).max() ** 2


@pytest.mark.parametrize(("dtype", "limit"), [(np.float64, 1e-9), (np.float32, 1e-5)])
def test_layered_inverse(parts, dtype, limit):
    system, solver, induction = parts
    currents = random_field(system.mesh, 1)
    everywhere, field = np.ones(len(currents), bool), planar(currents, dtype)
    apply_inverse(solver.precision(dtype).background, field, everywhere, field, everywhere)
    background = System(system.mesh, induction / system.omega_mu, system.frequency_hz)
    twin = DirectSolver(background).solve(Currents(np.arange(currents.size), currents.ravel()), 1e-10).field
    assert np.linalg.norm((as_complex(field, twin.shape) - twin)[3:]) < limit * np.linalg.norm(twin[3:])


def correction_twin(system, solver, induction, residual):
    gradient, plane = gradient_matrix(system.mesh), len(system.mesh.x) * len(system.mesh.y)
    own = (gradient.T @ sparse.diags_array(system.omega_mu * system.conductivity.ravel()) @ gradient).tocsr()
    layered = gradient.power(2).T @ induction.ravel()
    inside = np.repeat(solver.active & np.roll(solver.active, -1), plane)
    nodes = np.flatnonzero(inside & (3 * own.diagonal() < layered))
    lines = own[nodes][:, nodes].toarray() * (nodes[:, None] % plane == nodes % plane)
    potential = 0.7 * spsolve(sparse.csc_array(1j * lines), (gradient.T @ residual.ravel())[nodes])
    return (gradient[:, nodes] @ potential).reshape(residual.shape)


def test_resistor_correction(parts):
    system, solver, _ = parts
    residual, resistors = random_field(system.mesh, 2), solver.precision(np.float64).resistors
    product = solve_potential(resistors, planar(residual))
    found = np.zeros_like(planar(residual))
    for level in range(len(found)):
        potential_gradient(resistors, level, found[level])
    twin = correction_twin(*parts, residual)
    assert abs(twin).max() > 0
    np.testing.assert_allclose(as_complex(found, twin.shape) / 1j, twin, atol=1e-10 * abs(twin).max())
    assert product == pytest.approx(np.sum(residual * twin))


def test_vector_updates(parts):
    system, solver, induction = parts
    shape, active, exact = system.mesh.field_shape, solver.active, solver.precision(np.float64)
    r, z, p, q, summed = (random_field(system.mesh, seed) * active[:, None, None, None] for seed in range(5))
    contrast, beta, alpha = 1j * solver.contrast.reshape(shape), 0.3 - 0.2j, 0.9 + 0.4j
    planes = dict(zip("rzpqs", map(planar, (r, z, p, q, summed)), strict=True))

    def same(name, twin):
        np.testing.assert_allclose(as_complex(planes[name], shape), twin, atol=1e-10 * abs(twin).max())

    assert _vectors.dot(planes["r"], planes["z"], active) == pytest.approx(np.sum(r * z))

    solve_potential(exact.resistors, planes["r"])
    operators = exact.resistors, exact.induction, exact.contrast, active
    curvature = _vectors.new_direction(beta, planes["z"], planes["r"], *operators, planes["p"], planes["q"])
    correction = correction_twin(*parts, r)
    p, q = beta * p + z + correction, beta * q + r + 1j * induction * correction
    same("p", p)
    same("q", q)
    assert curvature == pytest.approx(np.sum(p * (q + contrast * p)))

    norm = _vectors.take_step(alpha, planes["p"], planes["q"], exact.contrast, active, planes["r"], planes["s"])
    r, summed = r - alpha * (q + contrast * p), summed + alpha * q
    same("r", r)
    same("s", summed)
    assert norm == pytest.approx(np.linalg.norm(r))

    norm = _vectors.true_residual(planes["z"], planes["s"], exact.contrast, active, planes["r"])
    same("r", -summed - contrast * z)
    assert norm == pytest.approx(np.linalg.norm(summed + contrast * z))


def test_interleave(parts):
    field = random_field(parts[0].mesh, 3)
    planes = planar(field)
    interleave(planes)
    np.testing.assert_array_equal(planes.reshape(-1).view(complex), field.ravel())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_matrix_product_at_every_remainder(dtype):
    rng = np.random.default_rng(0)
    for height, width in itertools.product((1, 5, 6, 7, 13, 24), range(1, 150)):
        left, right = rng.normal(size=(height, 9)).astype(dtype), rng.normal(size=(9, width)).astype(dtype)
        guarded = np.full((height + 2, width), np.nan, dtype)
        multiply(left, right, guarded[1:-1])
        np.testing.assert_allclose(guarded[1:-1], left @ right, atol=100 * np.finfo(dtype).eps)
        assert np.isnan(guarded[[0, -1]]).all()
