"""The roughness of the change from the start model, as a volume integral that does not depend on the cells."""

from collections.abc import Sequence

import numpy as np

from . import Product
from .kernels import STEPS, add_fluxes
from .rock import ASPECT, Rock, decorrelated, neighbours

# Total variation is rounded below a change of 1 in log resistivity over this many of the longest offset.
_GENTLE_LENGTH = 0.5


class Smoothness:
    """∫ s(z) ((∂u/∂z)² + ASPECT² |∇ₕu|²) dV over the free cells, for the change u of both log resistivities.

    `factors` scale it on the faces across depth, y and x.
    """

    def __init__(self, rock: Rock, factors: Sequence[np.ndarray] | None = None) -> None:
        self.rock = rock
        self._links = [
            2 * (ASPECT**2 if axis else 1) * factor * rock.measure(axis) / rock.steps(axis) ** 2
            for axis, factor in enumerate(factors or [np.ones(1)] * 3)
        ]

    def evaluate(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        change = parameters - self.rock.start
        gradient = _fluxes(change, self._links)
        return float(np.vdot(change, gradient)) / 2, gradient

    def hessian(self, parameters: np.ndarray) -> Product:
        return lambda direction: _fluxes(direction, self._links)


class TotalVariation(Smoothness):
    """The same with each squared slope q replaced by 2ε² (√(1 + q/ε²) − 1): a step costs no more than a ramp."""

    def __init__(self, rock: Rock, factors: Sequence[np.ndarray] | None = None) -> None:
        super().__init__(rock, factors)
        self._rounding = np.where(rock.fixed, 1.0, rock.measure() / (_GENTLE_LENGTH * rock.reach_m) ** 2)

    def evaluate(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        roots = self._roots(parameters)
        return 2 * float(np.vdot(self._rounding, roots - 1)), self._reweighted(roots)(parameters - self.rock.start)

    def hessian(self, parameters: np.ndarray) -> Product:
        """That of the quadratic which touches the term from above."""
        return self._reweighted(self._roots(parameters))

    def _roots(self, parameters: np.ndarray) -> np.ndarray:
        """Each link counts in the cell before it. Shared between both, a sharp step would cost √2 times a ramp."""
        change, parts = parameters - self.rock.start, np.zeros(self.rock.grid.shape)
        for axis, links in enumerate(self._links):
            before, after = neighbours(axis)
            rises = change[after] - change[before]
            parts[before] += links / 2 * np.einsum("i...,i...->...", rises, decorrelated(rises))
        return np.sqrt(1 + parts / self._rounding)

    def _reweighted(self, roots: np.ndarray) -> Product:
        links = [links / roots[neighbours(axis)[0]] for axis, links in enumerate(self._links)]
        return lambda direction: _fluxes(direction, links)


def _fluxes(field: np.ndarray, links: Sequence[np.ndarray]) -> np.ndarray:
    field, product = decorrelated(field), np.zeros(field.shape)
    for step, along in zip(STEPS, links, strict=True):
        add_fluxes(field, along, step, product)
    return product
