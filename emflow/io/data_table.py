"""emflow's own CSV tables of CSEM and of MT data."""

import difflib
import re
from pathlib import Path

from ..progress import log
from ..survey.csem import CsemData
from ..survey.mt import MtData
from ..survey.rows import MEASURED
from .files import read_bytes, require_known_version
from .tables import read_header, read_table, write_table

FORMAT_VERSIONS = {"csem": 1, "mt": 1}


def read_data_table(path: Path) -> CsemData | MtData:
    if stamp := re.match(rb"# emflow (CSEM|MT) table, format (\d+)", read_bytes(path, 60)):
        require_known_version(path, int(stamp[2]), FORMAT_VERSIONS[stamp[1].decode().lower()])
    kind = _kind_of(path)
    numbers = (*kind.required_numbers, *kind.optional_numbers)
    frame, lines = read_table(path, numbers, with_gaps=MEASURED if kind is MtData else ())
    absent = [name for name in kind.optional_numbers if name not in frame]
    for name in frame.columns.difference([*numbers, *kind.name_columns, kind.type_column]):
        meant = ["tilt"] * (kind is MtData and name == "dip") or difflib.get_close_matches(name, absent, 1, 0.8)
        if meant:
            log.warning("Warning: %s: the column '%s' is not used. Did you mean '%s'?", path, name, meant[0])
    return kind(frame, str(path), rows=lines.tolist())


def write_data_table(data: CsemData | MtData, path: Path) -> None:
    write_table(path, data.table, f"emflow {data.kind.upper()} table, format {FORMAT_VERSIONS[data.kind]}")


def _kind_of(path: Path) -> type[CsemData] | type[MtData]:
    """The kind of whose needed columns the header has the larger share."""
    needed = {kind: {*kind.required_numbers, kind.type_column} for kind in (CsemData, MtData)}
    header = set(read_header(path, set().union(*needed.values())))
    return max(needed, key=lambda kind: len(needed[kind] & header - {"frequency"}) / (len(needed[kind]) - 1))
