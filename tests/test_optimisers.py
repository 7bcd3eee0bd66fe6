import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from emflow.inversion.linear import conjugate_gradients
from emflow.inversion.optimisers import OPTIMISERS
from emflow.inversion.optimisers.seam import Objective, Point

EACH = pytest.mark.parametrize("method", OPTIMISERS)


def minimise(method, function, hessian, start, steps):
    points = []

    def evaluate(parameters):
        value, gradient = function(parameters)
        points.append(Point(parameters, value, gradient, gradient))
        return points[-1]

    point, memory = evaluate(start), {}
    for _ in range(steps):
        objective = Objective(evaluate, np.copy, hessian(point.parameters).__matmul__, np.zeros_like)
        memory = OPTIMISERS[method].step(objective, point, memory)
        if memory is None:
            break
        assert points[-1].value < point.value
        point = points[-1]
    return point, len(points)


@EACH
def test_a_stiff_bowl_takes_few_evaluations(method):
    curvatures = np.linspace(1, 400, 200)
    bowl = lambda x: (x @ (curvatures * x) / 2, curvatures * x)  # noqa: E731
    point, evaluations = minimise(method, bowl, lambda _: np.diag(curvatures), np.full(200, 0.1), 70)
    # Steepest descent would still have half of the slowest component.
    assert abs(point.parameters).max() < 2e-3
    assert evaluations < 100


@EACH
def test_a_curved_valley_is_followed(method):
    def gauss_newton(x):
        jacobian = np.array([[-20 * x[0], 10], [-1, 0]])
        return 2 * jacobian.T @ jacobian

    point, _ = minimise(method, lambda x: (rosen(x), rosen_der(x)), gauss_newton, np.array([-1.2, 1.0]), 150)
    np.testing.assert_allclose(point.parameters, 1, atol=1e-2)


def test_conjugate_gradients_solve_a_system_through_the_preconditioners_own_matrix():
    rng = np.random.default_rng(0)
    first, second = (root @ root.T + np.eye(12) for root in rng.normal(size=(2, 12, 12)))
    target = rng.normal(size=12)
    solution = conjugate_gradients(lambda p, own: own + second @ p, np.linalg.inv(first).__matmul__, target, 30, 1e-14)
    np.testing.assert_allclose(solution, np.linalg.solve(first + second, target), atol=1e-7)
