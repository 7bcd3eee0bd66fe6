"""A job file, read and checked, with all that the commands can do to it."""

import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inversion.taylor import TaylorTest
from ..io.data_files import read_data
from ..io.files import PathLike, read_text
from ..parallel import world
from ..progress import shown
from ..survey.joint import Data, JointData, joined, keys_for
from ..survey.keys import OWN_KEYS, ErrorFloors, Selection
from .check import Estimate, check_gradient, estimate
from .forward import forward
from .invert import InversionResult, invert
from .models import build_model, resolved
from .schema import DataTable, JobFile


class Job:
    """Get one from `read_job`. `model` and `data` are those that the file describes."""

    def __init__(self, path: Path) -> None:
        self._text = read_text(path)
        try:
            keys = tomllib.loads(self._text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: it is not valid TOML: {error}. {_toml_cure(self._text)}") from None
        self._file = JobFile.parse(keys, str(path))
        self.model = build_model(self._file.model, path.parent)
        self.data = joined([_read_selected(table, path.parent) for table in self._file.data])

    def forward(
        self,
        output: PathLike | None = None,
        *,
        noise: float = 0.0,
        seed: int | None = None,
        progress: bool = True,
    ) -> Data:
        """As `emflow forward`."""
        return forward(self.model, self.data, output=output, noise=noise, seed=seed, progress=progress, **self._shared)

    def invert(self, output: PathLike | None = None, *, progress: bool = True) -> InversionResult:
        """As `emflow invert`."""
        inversion = self._file.inversion.model_dump()
        return invert(self.model, self.data, output=output, progress=progress, **self._shared, **inversion)

    @property
    def _shared(self) -> dict[str, Any]:
        """What the job gives to any kind of run."""
        return {"grid": self._file.grid.model_dump(), "solver": self._file.solver.model_dump(), "job": self._text}

    def check(self, *, progress: bool = True) -> Estimate:
        """As `emflow check`."""
        with shown(progress and world().is_root):
            tables = self._file.grid, self._file.solver, self._file.inversion
            return world().together(lambda: estimate(self.model, self.data, *tables))

    def check_gradient(self, *, progress: bool = True) -> TaylorTest:
        """As `emflow check --gradient`."""
        with shown(progress and world().is_root):
            return check_gradient(self.model, self.data, self._file.grid, self._file.solver, self._file.inversion)


def read_job(path: PathLike) -> Job:
    """Read a job file and every file that it names."""
    return world().together(lambda: Job(Path(path)))


def _read_selected(table: DataTable, folder: Path) -> Data:
    data = read_data(resolved(table.file, folder))
    selection, floors = (
        table.model_dump(include=set(part.model_fields), exclude_defaults=True) for part in (Selection, ErrorFloors)
    )
    if not isinstance(data, JointData):
        for key in sorted((selection | floors).keys() - keys_for(data.kind, selection | floors).keys()):
            raise InputError(
                f"{data.name}: it holds only {data.kind.upper()} data, on which [[data]] '{key}' has no effect. "
                f"Remove the key; those for {data.kind.upper()} are {', '.join(OWN_KEYS[data.kind])}."
            )
    return joined([part.with_errors(**keys_for(part.kind, floors)) for part in data.select(**selection).parts])


def _toml_cure(text: str) -> str:
    if any(mark in text for mark in "“”‘’"):
        return "Use straight quotation marks, not curly ones."
    if "\u00a0" in text:
        return "Replace non-breaking spaces with plain ones."
    if "\\" in text:
        return "Write paths with forward slashes."
    return "Quote text, write numbers like 0.5 or 1e-3, and give each key once."
