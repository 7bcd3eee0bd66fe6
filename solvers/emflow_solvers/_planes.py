"""Complex values held as two real planes, so that transforms are real matrix products.

A planar field has the shape (levels, 3, 2, ny * nx). The kernels serve float32 and float64 alike.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., object])

# Everything that lets loops vectorise, but not the promise that no NaN occurs: a breakdown must show.
_FAST = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: _Function) -> _Function:
    return cast(_Function, numba.njit(cache=True, fastmath=_FAST, error_model="numpy", nogil=True)(function))


def inline(function: _Function) -> _Function:
    return cast(_Function, numba.njit(fastmath=_FAST, error_model="numpy", forceinline=True)(function))


@inline
def load(plane: np.ndarray, i: int) -> complex:
    return complex(plane[0, i], plane[1, i])


@inline
def store(plane: np.ndarray, i: int, value: complex) -> None:
    plane[0, i] = value.real
    plane[1, i] = value.imag


@inline
def scaled(factor: float, value: complex) -> complex:
    """A real times a complex number, in two products rather than four."""
    return complex(factor * value.real, factor * value.imag)


@inline
def turned(factor: float, value: complex) -> complex:
    """i times a real times a complex number."""
    return complex(-factor * value.imag, factor * value.real)


@inline
def reciprocal(value: complex) -> complex:
    """Without the branches of complex division, which stop a loop from vectorising."""
    size = value.real * value.real + value.imag * value.imag
    return complex(value.real / size, -value.imag / size)


@kernel
def interleave(planes: np.ndarray) -> None:
    """Turn each pair of planes, in its own memory, into one plane of complex numbers."""
    size = planes.shape[-1]
    pair = np.empty((2, size), planes.dtype)
    for block in planes.reshape(-1, 2 * size):
        for i in range(size):
            pair[0, i], pair[1, i] = block[i], block[size + i]
        for i in range(size):
            block[2 * i], block[2 * i + 1] = pair[0, i], pair[1, i]


def planar_index(edges: np.ndarray, plane_size: int) -> np.ndarray:
    """Where the real part of each edge lies in a flat planar field; the imaginary part is a plane on."""
    return edges + edges // plane_size * plane_size
