"""Invert CSEM alone, MT alone and both together, and measure each model against the truth.

Usage: python compare_joint.py FOLDER      (under mpirun, each rank prints the result)
"""

import sys
from pathlib import Path

import numpy as np

import emflow

# Under the receivers, from just below the seabed to well into the basement.
EASTING, NORTHING, DEPTH = np.arange(495_550, 504_500, 100), 6_500_000, np.arange(1105, 8100, 10)
# A smooth model can hold a thin layer's resistance but not its thickness, so layers are compared 500 m at a time.
SAMPLES_IN_LAYER = 50


def layers(model):
    """log10 of both resistivities, averaged as currents do: in parallel sideways, and in series downward."""
    horizontal, vertical = (
        values.sel(easting=EASTING, northing=NORTHING, depth=DEPTH, method="nearest")
        .transpose("easting", "depth")
        .to_numpy()
        .reshape(len(EASTING), -1, SAMPLES_IN_LAYER)
        for values in (model.resistivity_h, model.resistivity_v)
    )
    return np.log10([1 / np.mean(1 / horizontal, axis=-1), np.mean(vertical, axis=-1)])


folder = Path(sys.argv[1])
if not (folder / "job.toml").exists():
    emflow.write_example("joint", folder)
job, truth = emflow.read_job(folder / "job.toml"), layers(emflow.read_job(folder / "truth.toml").model)
lines = [f"start: error {np.sqrt(np.mean((layers(job.model) - truth) ** 2)):.3f}"]
for name, data in {"csem": job.data.csem, "mt": job.data.mt, "joint": job.data}.items():
    result = emflow.invert(job.model, data, output=folder / name)
    error = np.sqrt(np.mean((layers(result.model) - truth) ** 2))
    lines.append(f"{name}: error {error:.3f} in log10 resistivity, at RMS {result.rms:.3f}")
print("\n".join(lines))
