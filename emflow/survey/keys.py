"""The keys that select data and set their errors, in a job's [[data]] and in Python."""

from typing import Annotated, Literal

from pydantic import Field

from ..options import NonNegative, Options, Positive, Range

Share = Annotated[NonNegative, Field(le=1)]
Component = Literal["E", "Ex", "Ey", "Ez", "H", "Hx", "Hy", "Hz", "Z", "Zxx", "Zxy", "Zyx", "Zyy", "T", "Tzx", "Tzy"]


class Selection(Options):
    frequencies: list[Positive] | None = None
    frequency_range: Range | None = None
    offsets: Range | None = None
    components: list[Component] | None = None


class ErrorFloors(Options):
    relative_floor: Share = 0.0
    electric_floor: NonNegative = 0.0
    magnetic_floor: NonNegative = 0.0
    impedance_floor: Share = 0.0
    tipper_floor: Share = 0.0
    weight: Positive = 1.0


# The keys that only one kind of data has a use for.
OWN_KEYS = {
    "csem": ("offsets", "relative_floor", "electric_floor", "magnetic_floor"),
    "mt": ("impedance_floor", "tipper_floor"),
}
