"""The time for the value and gradient of each of the model's terms, over that of one solve on the same cells.

A solve's time is what each further source adds to a forward run, so it has no set-up in it. A term's set-up, which an
inversion repeats at most once a step, is timed apart. All run on one thread.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import margin
from emflow.earth.grid import Grid
from emflow.inversion.terms.cross_gradient import CrossGradient, typical_slope
from emflow.inversion.terms.guide import AlongStructure, contours
from emflow.inversion.terms.reference import Reference, Support
from emflow.inversion.terms.rock import Rock
from emflow.inversion.terms.smoothness import Smoothness, TotalVariation

TERMS = {
    "smoothness": lambda rock, _: Smoothness(rock),
    "total variation": lambda rock, _: TotalVariation(rock),
    "cross-gradient": lambda rock, model: CrossGradient(rock, typical_slope(rock, model)),
    "guide or property": lambda rock, model: AlongStructure(rock, *contours(rock, model[0])),
    "reference": lambda rock, _: Reference(rock, rock.start),
    "minimum support": lambda rock, _: Support(rock),
}


def timed(work, *arguments):
    began = time.perf_counter()
    return work(*arguments), time.perf_counter() - began


def measure(shape):
    edges = margin.cell_edges(*shape)
    values, runs = margin.resistivity(edges, 0), []
    with tempfile.TemporaryDirectory() as folder:
        for count in (1, 3):
            job = margin.write_job(folder, edges, values, 0.5, -1100.0 - 200 * np.arange(count), [500.0, 900.0])
            runs.append(margin.seconds_for((job, Path(folder, str(count)))))
    model, terms = np.log(values), {}
    rock = Rock(Grid(*edges), np.isin(values[0], (0.3, 1e8)), np.zeros(model.shape), 1000.0, 10_000.0)
    with threadpool_limits(1):
        for name, make in TERMS.items():
            term, set_up = timed(make, rock, model)
            terms[name] = set_up, timed(term.evaluate, model)[1]
    return (runs[1] - runs[0]) / 2, terms


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shape", type=int, nargs=3, default=(160, 250, 250), metavar=("DEPTH", "Y", "X"))
    shape = parser.parse_args().shape
    measure((56, 24, 40))  # compiles the kernels
    solve, terms = measure(shape)
    print(f"{np.prod(shape):,} cells: one solve takes {solve:.1f} s")
    for name, (set_up, seconds) in terms.items():
        print(
            f"{name:18} value and gradient {seconds:5.2f} s = {seconds / solve:.3f} solves; set-up {set_up / solve:.3f}"
        )
