"""emflow's own CSV table of CSEM data."""

import difflib
import re
from pathlib import Path

from ..progress import log
from ..survey.csem import NAMES, OPTIONAL_NUMBERS, REQUIRED_NUMBERS, CsemData
from .files import PathLike, read_bytes, require_known_version
from .tables import read_table, write_table

FORMAT_VERSION = 1
_NUMBERS = (*REQUIRED_NUMBERS, *OPTIONAL_NUMBERS)


def read_data(path: PathLike) -> CsemData:
    """Read a table of CSEM data, or of geometry alone."""
    path = Path(path)
    if stamp := re.match(rb"# emflow CSEM table, format (\d+)", read_bytes(path, 60)):
        require_known_version(path, int(stamp[1]), FORMAT_VERSION)
    frame, lines = read_table(path, _NUMBERS)
    absent = [name for name in OPTIONAL_NUMBERS if name not in frame]
    for name in frame.columns.difference([*_NUMBERS, *NAMES, "field"]):
        for meant in difflib.get_close_matches(name, absent, n=1, cutoff=0.8):
            log.warning("Warning: %s: the column '%s' is not used. Did you mean '%s'?", path, name, meant)
    return CsemData(frame, str(path), rows=lines.tolist())


def write_data(data: CsemData, path: PathLike) -> None:
    """Write data as a CSV table that `read_data` reads back exactly."""
    write_table(Path(path), data.table, f"emflow CSEM table, format {FORMAT_VERSION}")
