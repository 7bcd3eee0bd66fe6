"""What tells one job's results from another's: the content of its inputs, not their names or layout."""

import hashlib
import json

import numpy as np

from ..earth.earth import Earth
from ..options import Options
from ..survey.csem import OPTIONAL_NUMBERS, REQUIRED_NUMBERS, CsemData

# Limits that only decide when a run ends, so that a run can be given more.
_LIMITS = {"max_iterations"}


def fingerprint(earth: Earth, data: CsemData, *options: Options) -> str:
    arrays = [earth.seabed.points, *(stratum.top.points for stratum in earth.strata)]
    arrays += [array for cells in earth.all_cells for array in (*cells.grid.edges, cells.resistivity)]
    arrays += [data.column(name, missing=0.0) for name in (*REQUIRED_NUMBERS, *OPTIONAL_NUMBERS)]
    digest = hashlib.sha256()
    for array in (*arrays, data.magnetic, data.weights, data.floors):
        digest.update(np.ascontiguousarray(array, "<f8").data)
    # Without the defaults, so that keys added by a later release change nothing.
    settings = [table.model_dump(exclude_defaults=True, exclude=_LIMITS) for table in options]
    digest.update(json.dumps(settings, sort_keys=True).encode())
    return digest.hexdigest()
