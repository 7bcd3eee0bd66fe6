"""The memory and time that a pass over all tasks will take."""

from dataclasses import dataclass

from emflow_solvers import DirectSolver, LayeredSolver, product_rate

from ..earth.earth import Earth
from ..earth.grid import containing
from ..errors import InputError
from ..parallel import available_memory_bytes, blas_threads, world
from .em import EmPhysics
from .tasks import mesh_of

# Python, the libraries and the compiled kernels.
_PROCESS_BYTES = 250e6
# For each cell: the conductivity and the work of upscaling; and the source's field and a gradient on edges.
_UPSCALING_BYTES, _GRADIENT_BYTES = 50.0, 72.0
# Set-up and the float64 passes cost about as much as this many iterations.
_TYPICAL_ITERATIONS, _OVERHEAD_ITERATIONS = 24, 8
# Transforms take this many flops for each cell and each cell across, and are about this share of a solve.
_TRANSFORM_FLOPS, _TRANSFORM_SHARE = 24.0, 0.4


def gibibytes(size_bytes: float) -> str:
    return f"{size_bytes / 2**30:,.1f} GiB"


def require_memory(size_bytes: float, advice: str) -> None:
    if size_bytes > available_memory_bytes():
        raise InputError(
            f"the job needs about {gibibytes(size_bytes)} of memory on this node, "
            f"which has {gibibytes(available_memory_bytes())}. {advice}"
        )


@dataclass(frozen=True)
class Cost:
    solves: int
    largest_shape: tuple[int, int, int]
    rank_bytes: float
    root_bytes: float
    flops: float
    is_direct: bool

    @property
    def node_bytes(self) -> float:
        return world().on_node * self.rank_bytes + self.root_bytes

    def require_memory(self) -> None:
        grid = "The largest modelling grid has {2} x {1} x {0} cells.".format(*self.largest_shape)
        cure = "Run fewer ranks on each node, lower [grid] 'refinement', or leave out the most demanding data."
        cure += " Those are the shortest and longest offsets, and the highest frequencies."
        if self.is_direct:
            cure = 'The direct backend is for small grids: set [solver] backend = "layered".'
        require_memory(self.node_bytes, f"{grid} {cure}")

    def seconds(self) -> float:
        """On all the ranks, from this machine's speed at the solver's kind of matrix product."""
        with blas_threads():
            return self.flops / product_rate() / min(world().size, self.solves)


def estimate_cost(
    earth: Earth,
    physics: EmPhysics,
    *,
    for_gradient: bool,
    rank_bytes: float = 0.0,
    root_bytes: float = 0.0,
) -> Cost:
    """`rank_bytes` and `root_bytes` are what the caller needs besides."""
    is_direct = physics.options.backend == "direct"
    surfaces = (earth.seabed, *(stratum.top for stratum in earth.strata))
    is_flat = all(cells.is_layered for cells in earth.all_cells) and all(top.level is not None for top in surfaces)
    iterations = _OVERHEAD_ITERATIONS + (0 if is_flat and not for_gradient else _TYPICAL_ITERATIONS)
    instruments = [dipoles for part in physics.layout.parts for dipoles in part.dipoles.values()]
    shallowest = min(earth.seabed.points[:, 2].min(), *(dipoles.ends[..., 2].min() for dipoles in instruments))
    solves_each = 2 if for_gradient else 1
    peak = flops = 0.0
    for task in physics.tasks:
        mesh = mesh_of(task.grid, task.order)
        # The solver leaves out the air and the upper sea, unless the source lies above them.
        first_level = max(int(containing(task.grid.depth_edges, shallowest)) - 10, 0) * (task.kind == "csem")
        cells = mesh.cell_count * (1 - first_level / len(mesh.z))
        solver = DirectSolver.memory_bytes(mesh) if is_direct else LayeredSolver.memory_bytes(mesh, first_level)
        each_solve = solver + for_gradient * _GRADIENT_BYTES * cells
        peak = max(peak, task.solves_per_shot * each_solve + _UPSCALING_BYTES * mesh.cell_count)
        if is_direct:
            flops += task.solves_per_shot * 5e-3 * solver**1.5
        else:
            per_iteration = cells * _TRANSFORM_FLOPS * (len(mesh.x) + len(mesh.y)) / _TRANSFORM_SHARE
            flops += solves_each * task.solves * iterations * per_iteration
    model = 4 * sum(cells.resistivity.nbytes for cells in earth.all_cells)
    largest = max((task.grid for task in physics.tasks), key=lambda grid: grid.cell_count)
    rank_bytes += _PROCESS_BYTES + model + peak
    solves = solves_each * sum(task.solves for task in physics.tasks)
    return Cost(solves, largest.shape, rank_bytes, root_bytes, flops, is_direct)
