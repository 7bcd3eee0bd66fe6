"""CSEM data: one complex value a row, with the geometry that it belongs to."""

from collections.abc import Sequence
from typing import Annotated, Literal, NoReturn

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from ..errors import InputError
from ..options import NonNegative, Options, Positive
from ..progress import counted
from .dipoles import Dipoles

ENDS = ("source", "receiver")
_PLACE = ("easting", "northing", "depth", "azimuth", "dip")
REQUIRED_NUMBERS = ("frequency", *(f"{end}_{key}" for end in ENDS for key in _PLACE))
OPTIONAL_NUMBERS = ("source_length", "receiver_length", "real", "imag", "error")
NAMES = ("source", "receiver", "line")

# Frequencies that are typed with fewer digits than the table's still match.
_FREQUENCY_MATCH = 1e-3
# Beyond this many metres a coordinate or length is a placeholder, not a place on Earth.
_FARTHEST = 1e8
# A field that is zero by symmetry still needs an error that can be divided by.
_LEAST_ERROR = 1e-30


def _ascending(pair: list[float]) -> list[float]:
    if len(pair) != 2 or not pair[0] < pair[1]:
        raise ValueError(f"is {pair}, but should be two numbers, the smaller first.")
    return pair


Range = Annotated[list[Annotated[float, Field(strict=True)]], AfterValidator(_ascending)]
Component = Literal["E", "Ex", "Ey", "Ez", "H", "Hx", "Hy", "Hz"]


class Selection(Options):
    frequencies: list[Positive] | None = None
    offsets: Range | None = None
    components: list[Component] | None = None


class ErrorFloors(Options):
    relative_floor: Annotated[NonNegative, Field(le=1)] = 0.0
    electric_floor: NonNegative = 0.0
    magnetic_floor: NonNegative = 0.0
    weight: Positive = 1.0


class CsemData:
    """A checked table with the columns of a CSEM file. `name` and `rows` say where each row came from."""

    def __init__(self, table: pd.DataFrame, name: str = "the data", *, rows: Sequence[int] | None = None) -> None:
        self._table = table.reset_index(drop=True).copy()
        lines = np.arange(1, len(table) + 1) if rows is None else np.asarray(rows)
        self._notes = pd.DataFrame({"file": name, "row": lines, "weight": 1.0, "floor": 0.0})
        self.name = name
        self._check_columns()
        self._check_values()

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        return f"<CsemData of {counted(len(self), 'row')} at {self.frequencies_text()} Hz>"

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the rows."""
        return self._table.copy()

    @property
    def values(self) -> np.ndarray:
        """E in V/(A m²) or H in 1/m², as complex numbers."""
        return self._measured("real") + 1j * self._measured("imag")

    @property
    def errors(self) -> np.ndarray:
        """One standard deviation of the real part, and equally of the imaginary part."""
        return self._measured("error")

    @property
    def offsets(self) -> np.ndarray:
        """Horizontal distance from source to receiver, in metres."""
        return np.hypot(*(self.dipoles("receiver").position - self.dipoles("source").position)[:, :2].T)

    def select(
        self,
        *,
        frequencies: Sequence[float] | None = None,
        offsets: Sequence[float] | None = None,
        components: Sequence[str] | None = None,
    ) -> "CsemData":
        """The rows at these frequencies in Hz, within this range of offsets in metres, of these components."""
        wanted = Selection.parse({"frequencies": frequencies, "offsets": offsets, "components": components}, self.name)
        keep = np.ones(len(self), bool)
        if wanted.frequencies is not None:
            matches = abs(self.column("frequency")[:, None] / wanted.frequencies - 1) < _FREQUENCY_MATCH
            for frequency in np.compress(~matches.any(axis=0), wanted.frequencies):
                raise InputError(
                    f"{self.name}: 'frequencies' asks for {frequency:g} Hz, but no row has it. "
                    f"Choose from {self.frequencies_text()}."
                )
            keep &= matches.any(axis=1)
        if wanted.offsets is not None:
            keep &= (self.offsets >= wanted.offsets[0]) & (self.offsets <= wanted.offsets[1])
        if wanted.components is not None:
            keep &= np.isin(self.components, wanted.components) | np.isin(self._table["field"], wanted.components)
        if not keep.any():
            raise InputError(
                f"{self.name}: 'frequencies', 'offsets' and 'components' together select no row. Widen them: "
                f"offsets run from {self.offsets.min():.0f} to {self.offsets.max():.0f} m, "
                f"and the components are {', '.join(np.unique(self.components))}."
            )
        return self.subset(keep)

    def with_errors(
        self,
        *,
        relative_floor: float = 0.0,
        electric_floor: float = 0.0,
        magnetic_floor: float = 0.0,
        weight: float = 1.0,
    ) -> "CsemData":
        """Raise each error to a share of its amplitude, and to a floor in its field's own unit.

        `weight` multiplies these rows' part in an inversion's objective, but not their RMS.
        """
        given = {
            "relative_floor": relative_floor,
            "electric_floor": electric_floor,
            "magnetic_floor": magnetic_floor,
        }
        floors = ErrorFloors.parse(given | {"weight": weight}, self.name)
        absolute = np.where(self.magnetic, floors.magnetic_floor, floors.electric_floor)
        least = np.fmax(absolute, floors.relative_floor * np.hypot(self.column("real"), self.column("imag")))
        table = self._table
        if "error" in table or least.all():
            table = table.assign(error=np.fmax(self.column("error"), least))
        return self._like(table, self._notes.assign(weight=floors.weight, floor=absolute), self.name)

    # The rest serves emflow's own modules.

    @classmethod
    def joined(cls, parts: "CsemData | Sequence[CsemData]") -> "CsemData":
        if isinstance(parts, CsemData):
            return parts
        if not isinstance(parts, list | tuple) or not parts or not all(isinstance(part, cls) for part in parts):
            raise InputError("the data must be what `read_data` returns, or a list of those.")
        table = pd.concat([part._table for part in parts])
        lacking = {name: part.name for part in parts for name in ("real", "imag", "error") if name not in part._table}
        table = table.fillna(dict.fromkeys(("source_length", "receiver_length"), 0.0) | dict.fromkeys(NAMES, ""))
        # A column of numbers with gaps could not be read back.
        table = table.drop(columns=list(lacking), errors="ignore")
        notes = pd.concat([part._notes for part in parts])
        names = lacking.values() or [part.name for part in parts]
        return cls._like(table, notes, ", ".join(dict.fromkeys(names)))

    @classmethod
    def _like(cls, table: pd.DataFrame, notes: pd.DataFrame, name: str) -> "CsemData":
        data = cls.__new__(cls)
        data._table, data._notes, data.name = table.reset_index(drop=True), notes.reset_index(drop=True), name
        return data

    def with_values(self, values: np.ndarray, errors: np.ndarray | None = None) -> "CsemData":
        table = self._table.assign(real=values.real, imag=values.imag)
        return self._like(table if errors is None else table.assign(error=errors), self._notes, self.name)

    def column(self, name: str, missing: float = np.nan) -> np.ndarray:
        return self._table[name].to_numpy(float) if name in self._table else np.full(len(self), missing)

    @property
    def weights(self) -> np.ndarray:
        return self._notes["weight"].to_numpy()

    @property
    def floors(self) -> np.ndarray:
        return self._notes["floor"].to_numpy()

    @property
    def is_measured(self) -> bool:
        return not any(np.isnan(self.column(name)).any() for name in ("real", "imag", "error"))

    def require_measured(self) -> None:
        for name in ("real", "imag", "error"):
            self._measured(name)

    def subset(self, keep: np.ndarray) -> "CsemData":
        return self._like(self._table[keep], self._notes[keep], self.name)

    @property
    def magnetic(self) -> np.ndarray:
        return (self._table["field"] == "H").to_numpy()

    @property
    def components(self) -> np.ndarray:
        """Ex to Hz: x is nearest the source's azimuth, y across it, and z dips more than 45°."""
        turn = np.radians(self.column("receiver_azimuth") - self.column("source_azimuth"))
        axis = np.where(np.cos(2 * turn) > -1e-9, "x", "y")
        axis = np.where(abs(self.column("receiver_dip")) > 45, "z", axis)
        return np.where(self.magnetic, "H", "E") + axis

    def dipoles(self, end: str) -> Dipoles:
        place = [self.column(f"{end}_{key}") for key in _PLACE]
        magnetic = self.magnetic & (end == "receiver")
        return Dipoles(np.column_stack([*place, self.column(f"{end}_length", missing=0.0), magnetic]))

    def frequencies_text(self) -> str:
        return ", ".join(f"{frequency:g}" for frequency in np.unique(self.column("frequency")))

    def place(self, row: int) -> str:
        return f"{self._notes['file'][row]}, row {self._notes['row'][row]}"

    def describe(self, end: str, row: int) -> str:
        """Words by which a user can find one end of a row."""
        name = f" {self._table[end][row]}" if end in self._table and self._table[end][row] else ""
        easting, northing, depth = (self.column(f"{end}_{key}")[row] for key in _PLACE[:3])
        return f"{end}{name} at easting {easting:.0f}, northing {northing:.0f}, depth {depth:g} m"

    def _measured(self, name: str) -> np.ndarray:
        values = self.column(name)
        if np.isnan(values).any():
            cure = "Add it, or set 'relative_floor'." if name == "error" else "An inversion needs measured values."
            raise InputError(f"{self.name}: the column '{name}' is missing. {cure}")
        return values

    def _check_columns(self) -> None:
        needed = [
            *REQUIRED_NUMBERS,
            "field",
            *(("real", "imag") if {"real", "imag"} & set(self._table) else ()),
        ]
        missing = ", ".join(f"'{name}'" for name in needed if name not in self._table)
        if missing:
            raise InputError(
                f"{self.name}: no column is called {missing}. Add it, or correct the header, "
                f"which has: {', '.join(map(str, self._table.columns))}."
            )
        if not len(self):
            raise InputError(f"{self.name}: there are no rows under the header. Add the data.")

    def _check_values(self) -> None:
        table = self._table
        for name in table.columns.intersection([*REQUIRED_NUMBERS, *OPTIONAL_NUMBERS]):
            numbers = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
            self._require(np.isfinite(numbers), name, "a finite number. Correct it, or remove the row")
            table[name] = numbers
            if name in ("frequency", "error"):
                self._require(numbers > 0, name, "above 0. Correct it, or remove the row")
            elif name.endswith("_length"):
                self._require((numbers >= 0) & (numbers < _FARTHEST), name, "in metres, or 0 for a point")
            elif name.endswith("_dip"):
                self._require(abs(numbers) <= 90, name, "from -90 to 90 degrees, positive down")
            else:
                self._require(abs(numbers) < _FARTHEST, name, "a real value. Remove rows with placeholders")
        fields = table["field"].astype(str).str.strip().str.upper()
        self._require(fields.isin(["E", "H"]).to_numpy(), "field", "E or H; azimuth and dip give its direction")
        table["field"] = fields
        for name in table.columns.intersection(NAMES):
            table[name] = table[name].fillna("").astype(str)

    def _require(self, good: np.ndarray, column: str, cure: str) -> None:
        if not good.all():
            self._refuse(np.flatnonzero(~good), column, cure)

    def _refuse(self, rows: np.ndarray, column: str, cure: str) -> NoReturn:
        others = f" The same goes for {counted(len(rows) - 1, 'more row')}." if len(rows) > 1 else ""
        value = str(self._table[column][rows[0]]) or "empty"
        raise InputError(f"{self.place(rows[0])}: '{column}' is {value}, but must be {cure}.{others}")


def rms(observed: CsemData, predicted: np.ndarray) -> float:
    """Root mean square of residual over error, across all real and imaginary parts."""
    return float(np.sqrt(np.mean(abs((observed.values - predicted) / observed.errors) ** 2) / 2))


def with_noise(data: CsemData, relative: float, seed: int) -> CsemData:
    """Add Gaussian noise to each part: a share of the amplitude, or the field's floor if that is more."""
    errors = np.maximum(relative * abs(data.values), data.floors).clip(_LEAST_ERROR)
    noise = np.random.default_rng(seed).normal(size=(len(data), 2)) @ np.array([1, 1j])
    return data.with_values(data.values + errors * noise, errors)
