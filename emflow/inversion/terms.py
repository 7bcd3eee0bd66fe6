"""The seam for terms of the objective. Parameters are log resistivities, shaped (2, depth, y, x)."""

from typing import Protocol

import numpy as np


class Term(Protocol):
    def evaluate(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and its gradient."""
        ...

    def hessian_product(self, parameters: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The Gauss-Newton Hessian times a direction."""
        ...
