"""Ready jobs, each with synthetic data that are modelled when it is written."""

import shutil
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..earth.grid import to_frame
from ..errors import InputError
from ..io.data_files import write_data
from ..io.files import PathLike, write_text
from ..parallel import world
from ..progress import log, shown
from ..survey.csem import CsemData
from ..survey.mt import COMPONENTS, POSITION, MtData
from .folds import Folds, write_fine_cells
from .job import Job, read_job

_TEMPLATES = Path(__file__).parent / "templates"
_JOBS = ("job.toml", "truth.toml")
# By kind of data: the geometry that truth.toml reads, and the data that job.toml reads.
_TABLES = {"csem": ("survey.csv", "csem.csv"), "mt": ("stations.csv", "mt.csv")}
_NOISE, _SEED = 0.03, 1
_ORIGIN = (500_000.0, 6_500_000.0)
_TOW_HEIGHT_M, _TOW_STEP_M = 40.0, 250.0


@dataclass(frozen=True)
class _Survey:
    """Parallel tow lines over seabed receivers. Lengths are metres from the origin."""

    bearing_deg: float
    lines: tuple[float, ...]
    receivers: tuple[float, ...]
    frequencies_hz: tuple[float, ...]
    offsets: tuple[float, float]
    mt_frequencies_hz: tuple[float, ...] = ()
    folds: Folds | None = None

    @property
    def files(self) -> tuple[str, ...]:
        stations = _TABLES["mt"] if self.mt_frequencies_hz else ()
        return *_JOBS, "seabed.xyz", *_TABLES["csem"], *stations, *(self.folds.files if self.folds else ())


EXAMPLES = {
    "demo": _Survey(90.0, (-1500.0, 0.0, 1500.0), (-2000.0, 0.0, 2000.0), (0.25, 1.0), (1500.0, 6000.0)),
    "line": _Survey(60.0, (0.0,), (-3000.0, -1500.0, 0.0, 1500.0, 3000.0), (0.25, 0.75), (1200.0, 7000.0)),
    "joint": _Survey(
        *(90.0, (0.0,), tuple(range(-4500, 4501, 1500)), (0.25, 0.75), (1200.0, 7000.0)),
        mt_frequencies_hz=(0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5),
    ),
    **{
        name: _Survey(90.0, (0.0,), tuple(range(-3750, 3751, 1500)), (0.25, 1.0), (1200.0, 7000.0), folds=Folds(height))
        for name, height in (("folded", 250.0), ("flat", 0.0))
    },
}


def write_example(name: str, folder: PathLike, *, progress: bool = True) -> Path:
    """Write an example, and return the path of its job.

    They are "demo" (a 3D survey), "line", "joint" (CSEM and MT), and "folded" and "flat" (with a seismic guide).
    """
    folder = Path(folder)
    if name not in EXAMPLES:
        raise InputError(f"there is no example called '{name}'. Choose from: {', '.join(EXAMPLES)}.")
    ranks, files = world(), EXAMPLES[name].files
    with shown(progress and ranks.is_root):
        # The files appear only once all are made, so that an interrupted example can be written again.
        scratch = ranks.on_root(lambda: _scratch_in(folder, files))
        try:
            ranks.on_root(lambda: _write_inputs(name, scratch))
            observed = read_job(scratch / "truth.toml").forward(noise=_NOISE, seed=_SEED, progress=progress)
            for part in observed.parts:
                ranks.on_root(partial(write_data, part, scratch / _TABLES[part.kind][1]))
            ranks.on_root(lambda: [(scratch / file).replace(folder / file) for file in files])
        finally:
            if ranks.is_root:
                shutil.rmtree(scratch)
        log.info("Wrote the example. Invert it with: emflow invert %s -o %s", folder / "job.toml", folder / "run")
    return folder / "job.toml"


def _scratch_in(folder: Path, files: tuple[str, ...]) -> Path:
    if found := ", ".join(file for file in files if (folder / file).exists()):
        raise InputError(f"{folder}: it already holds {found}, which will not be overwritten. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=".example-", dir=folder))
    except OSError as error:
        raise InputError(f"{folder}: cannot write in the folder ({error.strerror}). Choose another.") from None


def _write_inputs(name: str, folder: Path) -> None:
    folds = EXAMPLES[name].folds
    for job in _JOBS:
        shutil.copyfile(_TEMPLATES / ("folded" if folds else name) / job, folder / job)
    east, north = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-12e3, 12e3, 13)] * 2))
    points = zip(_ORIGIN[0] + east, _ORIGIN[1] + north, _seabed(east, north), strict=True)
    write_text(
        folder / "seabed.xyz",
        "# easting northing depth\n" + "".join("{:.0f} {:.0f} {:.1f}\n".format(*point) for point in points),
    )
    towed = _geometry(EXAMPLES[name])
    write_data(towed, folder / _TABLES["csem"][0])
    if frequencies := EXAMPLES[name].mt_frequencies_hz:
        write_data(_stations(towed, frequencies), folder / _TABLES["mt"][0])
    if folds:
        folds.write_horizons(folder, _ORIGIN)
        folds.write_images(folder, _ORIGIN, lambda east: _seabed(east, 0 * east))
        write_fine_cells(Job(folder / "truth.toml").model, folder, _ORIGIN)


def _seabed(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return 1000 + 0.008 * east + 0.003 * north


def _geometry(survey: _Survey) -> CsemData:
    """Each receiver records the inline electric field from its own tow line and those beside it."""
    reach = max(survey.receivers) + survey.offsets[1]
    ends = []
    for end, stations, height in (
        ("source", np.arange(-reach, reach + 1, _TOW_STEP_M), _TOW_HEIGHT_M),
        ("receiver", np.array(survey.receivers), 0.0),
    ):
        along, across = (axis.ravel() for axis in np.meshgrid(stations, survey.lines))
        east, north = to_frame(along, across, survey.bearing_deg - 90)
        place = {
            "easting": _ORIGIN[0] + east,
            "northing": _ORIGIN[1] + north,
            "depth": _seabed(east, north) - height,
        }
        columns = {
            f"{end}_{key}": value for key, value in (place | {"azimuth": survey.bearing_deg, "dip": 0.0}).items()
        }
        names = [f"{end[0].upper()}{number + 1:03}" for number in range(len(along))]
        ends.append(pd.DataFrame({end: names} | columns).round(2).assign(**{f"{end}_across": across}))
    pairs = ends[1].merge(ends[0], how="cross")
    pairs = pairs[abs(pairs.pop("source_across") - pairs.pop("receiver_across")) < survey.offsets[1] / 3]
    table = pd.DataFrame({"frequency": survey.frequencies_hz}).merge(pairs.assign(field="E"), how="cross")
    return CsemData(table).select(offsets=survey.offsets)


def _stations(towed: CsemData, frequencies_hz: tuple[float, ...]) -> MtData:
    """The same receivers record the impedance."""
    names = {"receiver": "station"} | {f"receiver_{key}": key for key in POSITION}
    table = towed.table[list(names)].drop_duplicates().rename(columns=names)
    table = pd.DataFrame({"frequency": frequencies_hz}).merge(table, how="cross")
    return MtData(table.merge(pd.DataFrame({"component": COMPONENTS[:4]}), how="cross"))
