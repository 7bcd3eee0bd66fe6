"""Invert a folded and a flat synthetic with and without each kind of prior, and measure each model against the truth.

Usage: python compare_structure.py FOLDER [CASE ...]      (it resumes; under mpirun, each rank prints the result)
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import emflow

# Where the data see: under the receivers, to 2 km below the seabed.
PLACES = {"easting": np.arange(496_025, 504_000, 50), "depth": np.arange(1055, 3000, 10)}
NORTHING, MIDDLE = 6_500_000, 500_025
# Under this stretch, misleading.sgy has a bright bed between these depths below the top of the marl.
FALSE_BED = {"easting": slice(499_500, 503_500)}, (60, 240)

GUIDE, ALONE = {"file": "seismic.sgy"}, {"cross_gradient": 0}
# Each case is an example and the keys of [inversion]. Any with "wild" in its name gets spoiled data.
CASES = {
    "smoothness": ("folded", ALONE),
    "cross-gradient": ("folded", {}),
    "guide": ("folded", ALONE | {"guide": GUIDE}),
    "both": ("folded", {"guide": GUIDE}),
    "misleading": ("folded", {"guide": {"file": "misleading.sgy"}}),
    "dips-only": ("folded", {"guide": GUIDE | {"form": "cross-gradient"}}),
    "lbfgs": ("folded", {"method": "lbfgs"}),
    "gauss-newton": ("folded", {"method": "gauss-newton"}),
    "wild-huber": ("folded", {"misfit": "huber"}),
    "wild-l2": ("folded", {}),
    "flat-smoothness": ("flat", ALONE),
    "flat-guide": ("flat", ALONE | {"guide": GUIDE}),
}
PLOTTED = "smoothness", "both", "misleading"


def spoiled(data):
    """3 % of the data are moved by 15 to 60 errors."""
    random, values = np.random.default_rng(1), data.values.copy()
    rows = random.choice(len(data), round(0.03 * len(data)), replace=False)
    values[rows] += (
        data.errors[rows] * random.uniform(15, 60, len(rows)) * np.exp(2j * np.pi * random.random(len(rows)))
    )
    return data.with_values(values)


def logs(model):
    """Natural logarithms of both resistivities along the line."""
    both = xr.concat([model.resistivity_h, model.resistivity_v], "part")
    return np.log(both.sel(northing=NORTHING, method="nearest", drop=True))


def sampled(model):
    return logs(model).sel(PLACES, method="nearest").assign_coords(PLACES)


def rms(values):
    return float(np.sqrt((values**2).mean()))


def crossing(model):
    """The mean of |∇m_v × ∇m_h|² in km⁻⁴, by central differences on the model's own cells of rock."""
    rock = logs(model).sel(depth=slice(PLACES["depth"][0], None))
    down, along = (1000 * rock.differentiate(axis) for axis in ("depth", "easting"))
    return rms((down[0] * along[1] - down[1] * along[0]).sel(PLACES, method="nearest")) ** 2


def reservoir(column):
    """The mean depth and the thickness of the rock that has over half of the peak resistivity."""
    depths = column.depth[column > column.max() - np.log(2)]
    return float(depths.mean()), 10 * len(depths)


def measures(result, truth, marl):
    model, last = sampled(result.model), result.history.iloc[-1]
    error, under_marl = model - truth, model.depth - marl.interp(easting=model.easting)
    (depth, thickness), (true_depth, _) = (
        reservoir(each[1].sel(easting=MIDDLE, depth=slice(1600, 2400))) for each in (model, truth)
    )
    false_bed = model[1].where((under_marl > FALSE_BED[1][0]) & (under_marl < FALSE_BED[1][1])).sel(FALSE_BED[0])
    return {
        "rms": last.get("robust_rms", last["rms"]),
        **{name: int(last[name]) for name in ("iteration", "solves", "seconds")},
        "error": rms(error),
        "ratio error": rms(error[1] - error[0]),
        "crossing": crossing(result.model),
        "thickness": thickness,
        "depth error": depth - true_depth,
        "false bed": float(np.exp(false_bed.max())),
    }


def plot(sections, path):
    figure = Figure(figsize=(9, 1.7 * len(sections) + 0.5), layout="constrained")
    panels = figure.subplots(len(sections), 2, sharex=True, sharey=True, squeeze=False)
    for row, (name, section) in zip(panels, sections.items(), strict=True):
        for panel, part, title in zip(row, np.exp(section), ("horizontal", "vertical"), strict=True):
            mesh = panel.pcolormesh(part.easting / 1000, part.depth, part, norm=LogNorm(0.7, 60))
            panel.set(
                title=f"{name}: {title}",
                ylim=(3000, 1050),
                xlabel="easting (km)",
                xticks=range(497, 504, 2),
                ylabel="depth (m)",
            )
            panel.label_outer()
    figure.colorbar(mesh, ax=panels, label="resistivity (ohm m)", ticks=[1, 3, 10, 30], format="%g", aspect=40)
    figure.savefig(path, dpi=90)


rows, sections = {}, {}
for name in sys.argv[2:] or CASES:
    example, keys = CASES[name]
    folder = Path(sys.argv[1], example)
    if not (folder / "job.toml").exists():
        emflow.write_example(example, folder)
    job, truth = emflow.read_job(folder / "job.toml"), sampled(emflow.read_model(folder / "truth.nc"))
    if "guide" in keys:
        keys = keys | {"guide": keys["guide"] | {"file": folder / keys["guide"]["file"]}}
    result = emflow.invert(job.model, spoiled(job.data) if "wild" in name else job.data, output=folder / name, **keys)
    easting, _, depth = np.loadtxt(folder / "marl.xyz").T
    rows[name] = measures(result, truth, xr.DataArray(depth, {"easting": easting}))
    if name in PLOTTED:
        sections |= {"truth": truth, name: sampled(result.model)}
if sections:
    plot(sections, Path(sys.argv[1], "comparison.png"))
print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.3g}".format))
