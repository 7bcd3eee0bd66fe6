"""The optimisers, by their names in a job."""

from .gauss_newton import GaussNewton
from .lbfgs import Lbfgs
from .nlcg import Nlcg
from .seam import Optimiser

OPTIMISERS: dict[str, Optimiser] = {"nlcg": Nlcg(), "lbfgs": Lbfgs(), "gauss-newton": GaussNewton()}
