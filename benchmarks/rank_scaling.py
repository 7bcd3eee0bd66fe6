"""The throughput of two ranks on one job, beside that of two independent runs side by side."""

import tempfile
from pathlib import Path

import numpy as np

import margin

SOURCES, RECEIVERS = -2500.0 - 200 * np.arange(24), np.arange(-1500.0, 6000, 200)

if __name__ == "__main__":
    edges = margin.cell_edges(96, 64, 96)
    with tempfile.TemporaryDirectory() as scratch:
        job = margin.write_job(scratch, edges, margin.resistivity(edges, 0), 0.5, SOURCES, RECEIVERS)
        first, second = Path(scratch, "first"), Path(scratch, "second")
        # The first of the shared runs also fills the cache of compiled kernels.
        shared = [margin.seconds_for((job, first, 2)) for _ in range(2)][-1]
        independent = margin.seconds_for((job, first), (job, second))
    print(f"two ranks reach {100 * independent / (2 * shared):.0f} % of two independent runs", end=" ")
    print(f"(one job in {shared:.1f} s, against two in {independent:.1f} s)")
