"""Conjugate gradients for the inner problems of an inversion."""

from collections.abc import Callable

import numpy as np

from .terms import Product


def conjugate_gradients(
    product: Callable[[np.ndarray, np.ndarray], np.ndarray],
    precondition: Product,
    target: np.ndarray,
    most: int,
    enough: float,
    limit: float = np.inf,
) -> np.ndarray:
    """Solve A x = target, until an iteration gains less than `enough` of the mean so far, or x passes `limit`.

    `product(p, Mp)` gives A p, and may use M p, where M⁻¹ is the preconditioner. That may be inexact. SciPy's
    routine offers neither, nor a test on the gain, which is what an optimiser cares about.
    """
    solution, residual, gains = np.zeros(target.shape), target.copy(), 0.0
    direction, weighed = precondition(residual), target.copy()
    norm = np.vdot(residual, direction)
    for count in range(1, most + 1):
        if not norm > 0 or not (curvature := np.vdot(direction, bent := product(direction, weighed))) > 0:
            break
        step = np.vdot(residual, direction) / curvature
        solution += step * direction
        gain = step**2 * curvature
        gains += gain
        if count == most or count * gain < enough * gains or abs(solution).max() > limit:
            break
        residual -= step * bent
        steepest = precondition(residual)
        share, norm = -np.vdot(steepest, bent) / curvature, np.vdot(residual, steepest)
        direction, weighed = steepest + share * direction, residual + share * weighed
    return solution
