"""Data in any format that is read, told apart by content."""

from pathlib import Path

from ..errors import InputError
from ..survey.joint import Data, JointData
from .data_table import read_data_table, write_data_table
from .emdata import read_emdata
from .emdata_blocks import is_emdata
from .files import PathLike, read_text


def read_data(path: PathLike) -> Data:
    """Read CSEM or MT data, or their geometry alone. A file that holds both kinds gives a `JointData`."""
    path = Path(path)
    if is_emdata(text := read_text(path)):
        return read_emdata(path, text)
    return read_data_table(path)


def write_data(data: Data, path: PathLike) -> None:
    """Write data of one kind as a CSV table that `read_data` reads back exactly."""
    if isinstance(data, JointData):
        raise InputError(f"{path}: a table holds one kind of data. Write `data.csem` and `data.mt` to a file each.")
    write_data_table(data, Path(path))
