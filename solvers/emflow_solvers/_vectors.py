"""Fused vector updates of the Krylov iteration, over the levels that differ from the background.

Sums run in the working precision along one plane, and in float64 across planes.
"""

import numpy as np

from ._planes import kernel, load, scaled, store, turned
from ._resistors import Resistors, potential_gradient


@kernel
def dot(first: np.ndarray, second: np.ndarray, active: np.ndarray) -> complex:
    """The product without conjugation, under which the system is symmetric."""
    total = 0j
    for k in np.flatnonzero(active):
        for component in range(3):
            a, b = first[k, component], second[k, component]
            real = imag = first.dtype.type(0)
            for i in range(a.shape[1]):
                product = load(a, i) * load(b, i)
                real += product.real
                imag += product.imag
            total += complex(real, imag)
    return total


@kernel
def new_direction(
    beta: complex,
    response: np.ndarray,
    residual: np.ndarray,
    resistors: Resistors,
    induction: np.ndarray,
    contrast: np.ndarray,
    active: np.ndarray,
    direction: np.ndarray,
    drive: np.ndarray,
) -> complex:
    """Update the direction p and its drive q = A0 p, and return p·Ap.

    `response` is the layered inverse of the residual. The correction is a gradient, so A0 only scales it.
    """
    gradient = np.empty(direction.shape[1:], direction.dtype)
    size, total = direction.shape[3], 0j
    for k in np.flatnonzero(active):
        corrected = potential_gradient(resistors, int(k), gradient)
        for component in range(3):
            z, r, g = response[k, component], residual[k, component], gradient[component]
            p, q, change = direction[k, component], drive[k, component], contrast[k, component]
            layered = induction[k, component]
            if corrected:
                for i in range(size):
                    store(p, i, beta * load(p, i) + load(z, i) + complex(g[1, i], -g[0, i]))
                for i in range(size):
                    store(q, i, beta * load(q, i) + load(r, i) + scaled(layered, load(g, i)))
            else:
                for i in range(size):
                    store(p, i, beta * load(p, i) + load(z, i))
                for i in range(size):
                    store(q, i, beta * load(q, i) + load(r, i))
            real = imag = direction.dtype.type(0)
            for i in range(size):
                product = load(p, i) * (load(q, i) + turned(change[i], load(p, i)))
                real += product.real
                imag += product.imag
            total += complex(real, imag)
    return total


@kernel
def take_step(
    alpha: complex,
    direction: np.ndarray,
    drive: np.ndarray,
    contrast: np.ndarray,
    active: np.ndarray,
    residual: np.ndarray,
    currents: np.ndarray,
) -> float:
    """Add the step to the float64 `currents`, take its effect from the residual, and return that one's norm."""
    total, exact_alpha = 0.0, np.complex128(alpha)
    for k in np.flatnonzero(active):
        for component in range(3):
            p, q, change = direction[k, component], drive[k, component], contrast[k, component]
            r, summed = residual[k, component], currents[k, component]
            squares = residual.dtype.type(0)
            for i in range(len(change)):
                left = load(r, i) - alpha * (load(q, i) + turned(change[i], load(p, i)))
                store(r, i, left)
                squares += left.real * left.real + left.imag * left.imag
            for i in range(len(change)):
                store(summed, i, load(summed, i) + exact_alpha * load(q, i))
            total += squares
    return np.sqrt(total)


@kernel
def true_residual(
    field: np.ndarray, currents: np.ndarray, contrast: np.ndarray, active: np.ndarray, residual: np.ndarray
) -> float:
    """Write b - A e, given e = A0⁻¹(b + currents), and return its norm. The sums are in float64."""
    total = 0.0
    for k in np.flatnonzero(active):
        for component in range(3):
            e, summed = field[k, component], currents[k, component]
            change, r = contrast[k, component], residual[k, component]
            for i in range(len(change)):
                left = -load(summed, i) - turned(change[i], load(e, i))
                store(r, i, left)
                total += left.real * left.real + left.imag * left.imag
    return np.sqrt(total)


@kernel
def copy_levels(source: np.ndarray, levels: np.ndarray, target: np.ndarray) -> None:
    for k in np.flatnonzero(levels):
        here, there = source[k].reshape(-1), target[k].reshape(-1)
        for i in range(len(here)):
            there[i] = here[i]
