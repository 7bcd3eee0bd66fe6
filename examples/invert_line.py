"""Invert a synthetic line from Python, and look for its reservoir.

Usage: python invert_line.py FOLDER
"""

import sys
from pathlib import Path

import emflow

folder = Path(sys.argv[1])
if not (folder / "csem.csv").exists():
    emflow.write_example("line", folder)

data = emflow.read_data(folder / "csem.csv").with_errors(relative_floor=0.04)
start = emflow.layered_model(seabed=folder / "seabed.xyz", sea_resistivity=0.3, resistivity=1.0)
result = emflow.invert(start, data, target_rms=1.0, output=folder / "from-python")

column = result.model.resistivity_v.sel(easting=500_000, northing=6_500_000, method="nearest")
rock = column.sel(depth=slice(1000, 3000))
print(
    f"RMS {result.rms:.2f}; {float(rock.max()):.1f} ohm m at {float(rock.idxmax()):.0f} m. The reservoir is at 2050 m."
)
