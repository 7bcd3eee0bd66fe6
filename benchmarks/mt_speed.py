"""emflow's 3D MT beside SimPEG's on the same cells, on one thread each.

Each time runs from the model's arrays to the impedances, after a warm-up on a few cells. emflow's is the median of
three runs. SimPEG needs a direct solver that it does not install itself. On Debian, for MUMPS:

    apt-get install libmumps-seq-dev libopenblas0-serial pkg-config
    pip install simpeg python-mumps==0.0.4

or, for Pardiso, `pip install simpeg pydiso` on Python 3.12 or later.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import discretize
import numpy as np
import pandas as pd
import pymatsolver
import simpeg
import xarray as xr
from simpeg.electromagnetics import natural_source
from threadpoolctl import threadpool_info, threadpool_limits

import emflow
import margin

FREQUENCIES = (0.003, 0.03, 0.3)
COMPONENTS = ("Zxx", "Zxy", "Zyx", "Zyy")
SEA, STEP, CORE = 0.3, 50.0, 16000.0
# Fastest first, as measured on AMD; Pardiso may lead on Intel. SimPEG's matrix is symmetric, and its imaginary part
# is definite, so MUMPS may skip pivoting, which is all that `is_positive_definite` asks of it.
SOLVERS = {
    "Mumps": {"is_symmetric": True, "is_positive_definite": True, "ordering": "auto"},
    "Pardiso": {"is_symmetric": True},
}


def cell_edges(cells):
    """Air, the seabed's range in equal steps, and rock; sideways, a core of `cells` cells each way and padding."""
    air = -np.cumsum(100 * 3.0 ** np.arange(8))[::-1]
    sea = np.r_[0, 100, 250, 400, 550, 675, np.arange(750, 1301, STEP)]
    rock = 1300 + np.cumsum(np.r_[60 * 1.2 ** np.arange(15), 1200 * 1.7 ** np.arange(9)])
    padding = CORE / 2 + np.cumsum(np.geomspace(1.6 * CORE / cells, 100e3, 9))
    lateral = np.r_[-padding[::-1], np.linspace(-CORE / 2, CORE / 2, cells + 1), padding]
    return np.r_[air, sea, rock], lateral, lateral


def resistivity(edges):
    """An oblique slope over sediment, with a dipping conductor and a basement high. Isotropic."""
    z, y, x = np.meshgrid(*map(margin.middles, edges), indexing="ij", sparse=True)
    seabed = 1030 + 220 * np.tanh((x + 0.3 * y) / 7000)
    values = 0.9 + np.clip(z - seabed, 0, 4500) / 1800
    basement = 5500 - 3000 * np.exp(-(((x - 2500) / 3000) ** 2) - ((y + 1500) / 4500) ** 2)
    conductor = ((x + 3000) / 2500) ** 2 + ((y - 2000) / 3500) ** 2 + ((z - 2300 - 0.1 * y) / 500) ** 2 < 1
    for where, value in (conductor, 0.3), (z > basement, 300.0), (z > 30e3, 30.0), (z < seabed, SEA), (z < 0, 1e8):
        values[np.broadcast_to(where, values.shape)] = value
    return values


def stations(edges, values, height):
    """Easting, northing and depth of 36 stations over the middles of cells, `height` above the seabed."""
    y, x = map(margin.middles, edges[1:])
    wanted = np.linspace(-6100, 5900, 6)
    rows, columns = (i.ravel() for i in np.meshgrid(np.searchsorted(y, wanted), np.searchsorted(x, wanted)))
    is_rock = (values[:, rows, columns] != SEA) & (edges[0][:-1, None] >= 0)
    return np.c_[x[columns], y[rows], edges[0][is_rock.argmax(axis=0)] - height]


def usable_solvers():
    """SuperLU, or MUMPS on the reference BLAS, would flatter emflow."""
    has_openblas = any(library["prefix"] == "libopenblas" for library in threadpool_info())
    return [name for name in SOLVERS if pymatsolver.AvailableSolvers[name] and (name != "Mumps" or has_openblas)]


def with_simpeg(edges, values, places, solver):
    # Its axes are east, north and up, so its x and y are our y and x. Its time dependence is ours.
    axes = edges[2], edges[1], -edges[0][::-1]
    mesh = discretize.TensorMesh([np.diff(axis) for axis in axes], [axis[0] for axis in axes])
    conductivity = 1 / values[::-1]
    receivers = [
        natural_source.receivers.Impedance(places * [1, 1, -1], orientation=pair, component="complex")
        for pair in ("yy", "yx", "xy", "xx")
    ]
    sources = [natural_source.sources.PlanewaveXYPrimary(receivers, frequency) for frequency in FREQUENCIES]
    simulation = natural_source.Simulation3DPrimarySecondary(
        mesh,
        survey=natural_source.Survey(sources),
        sigma=conductivity.ravel(),
        sigmaPrimary=conductivity[:, 0, -1],  # a corner's column
        solver=getattr(pymatsolver, solver),
        solver_opts=SOLVERS[solver],
        forward_only=True,
    )
    fields = simulation.fields()
    return np.array([[receiver.eval(source, mesh, fields).ravel() for receiver in receivers] for source in sources])


def with_emflow(edges, values, places):
    rows = [(f, str(i), *place, c) for f in FREQUENCIES for c in COMPONENTS for i, place in enumerate(places)]
    table = pd.DataFrame(rows, columns=["frequency", "station", "easting", "northing", "depth", "component"])
    coordinates = {f"{axis}_edges": e for axis, e in zip(margin.AXES, edges, strict=True)}
    variables = dict.fromkeys(("resistivity_h", "resistivity_v"), (margin.AXES, values))
    with tempfile.TemporaryDirectory() as folder:
        xr.Dataset(variables, coordinates).to_netcdf(path := Path(folder, "model.nc"), engine="h5netcdf")
        model = emflow.read_model(path)
    data = emflow.forward(model, emflow.MtData(table), grid={"cells": "model"}, progress=False)
    return data.values.reshape(len(FREQUENCIES), len(COMPONENTS), len(places))


def timed(code, *arguments):
    began = time.perf_counter()
    impedances = code(*arguments)
    return time.perf_counter() - began, impedances


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--solver", choices=SOLVERS, help="SimPEG's; by default the first of these that is installed")
    parser.add_argument("--cells", type=int, default=24, help="across the core, each way")
    # SimPEG interpolates H across the seabed, where it bends, which costs it several per cent on these cells.
    parser.add_argument("--height", type=float, default=2 * STEP, help="of the stations over the seabed, in metres")
    arguments = parser.parse_args()
    solvers = [name for name in usable_solvers() if arguments.solver in (None, name)]
    if not solvers:
        sys.exit(f"SimPEG lacks {arguments.solver or 'a fast solver'}, or MUMPS lacks OpenBLAS; see --help")
    solver = solvers[0]
    if solver == "Mumps" and (kernels := os.environ.get("OPENBLAS_CORETYPE")):
        print(f"OPENBLAS_CORETYPE={kernels} may slow MUMPS; unset it for a fair ratio", file=sys.stderr)

    def case(edges):
        values = resistivity(edges)
        return edges, values, stations(edges, values, arguments.height)

    full = case(edges := cell_edges(arguments.cells))
    tiny = case((edges[0], *[np.linspace(-CORE, CORE, 9)] * 2))
    with threadpool_limits(1):
        with_emflow(*tiny)
        with_simpeg(*tiny, solver)
        ours, our_data = sorted((timed(with_emflow, *full) for _ in range(3)), key=lambda result: result[0])[1]
        theirs, their_data = timed(with_simpeg, *full, solver)
    apart = 100 * abs(our_data - their_data) / np.sqrt(abs(their_data[:, 1] * their_data[:, 2]))[:, None]
    print(f"{full[1].size:,} cells: {theirs / ours:.0f} times SimPEG {simpeg.__version__} with {solver}", end=" ")
    print(f"({ours:.2f} s against {theirs:.1f} s for {len(FREQUENCIES)} frequencies),", end=" ")
    print(f"impedances {np.median(apart):.2f} % apart (median), at most {apart.max():.2f} %")
