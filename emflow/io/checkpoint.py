"""The checkpoint: an inversion's grid and state, in HDF5."""

import json
from pathlib import Path

import numpy as np

from ..earth.grid import Grid
from ..errors import InputError
from ..inversion.state import State
from ..modelling.sketch import Sketch
from .files import replacing, require_known_version

FORMAT_VERSION = 1
_ARRAYS = ("parameters", "gradient", "predicted")
_EDGES = ("depth_edges", "y_edges", "x_edges")


def write_checkpoint(path: Path, grid: Grid, state: State) -> None:
    import h5py  # a forward run does without it

    arrays = {name: getattr(state, name) for name in _ARRAYS} | dict(zip(_EDGES, grid.edges, strict=True))
    arrays |= {f"sketch/{name}": array for name, array in state.sketch._asdict().items()}
    arrays |= {} if state.anchor is None else {"anchor": state.anchor}
    with replacing(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs.update(format="emflow checkpoint", format_version=FORMAT_VERSION, rotation_deg=grid.rotation_deg)
        file["course"] = json.dumps(
            {
                "weight": state.weight,
                "history": state.history,
                "stages": state.stages,
                "stalled": state.stalled,
            }
        )
        file.create_group("memory")
        for name, array in (arrays | {f"memory/{name}": array for name, array in state.memory.items()}).items():
            file.create_dataset(name, data=array, fletcher32=np.ndim(array) > 0 and np.size(array) > 0)


def read_checkpoint(path: Path) -> tuple[Grid, State]:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            require_known_version(path, file.attrs["format_version"], FORMAT_VERSION)
            depth_edges, y_edges, x_edges = (file[name][()] for name in _EDGES)
            course = json.loads(file["course"][()])
            sketched = Sketch._fields if "squares" in file["sketch"] else ("rows", "lumped")
            state = State(
                **{name: file[name][()] for name in _ARRAYS},
                sketch=Sketch(*(file["sketch"][name][()] for name in sketched)),
                weight=course["weight"],
                memory={name: np.asarray(array[()]) for name, array in file["memory"].items()},
                history=tuple(course["history"]),
                stages=tuple(course["stages"]),
                stalled=course["stalled"],
                anchor=file["anchor"][()] if "anchor" in file else None,
            )
            return Grid(depth_edges, y_edges, x_edges, float(file.attrs["rotation_deg"])), state
    except (OSError, KeyError, json.JSONDecodeError):
        raise InputError(f"{path}: the checkpoint is damaged. Restore a copy, or remove it to start again.") from None
