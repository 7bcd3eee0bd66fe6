"""How a seismic image reshapes the smoothness: it follows the dip, and gives way at bright reflectors."""

import numpy as np

from ...earth.grid import Grid, centres
from ...structure.dips import Dips
from .rock import Rock, between

# Above this brightness the penalties fall with this power of it, down to this share.
_PLAIN, _POWER, _LEAST_GIVE = 1.5, 3.0, 0.02
# They do so in full only where the model already stands out by the second of these, in log resistivity,
_FAINT, _CLEAR = 0.3, 0.6
# from the rock within about this share of the longest offset above and below; and by this much at the least.
_AROUND, _LEAST_EVIDENCE = 0.06, 0.3
# Cells above this brightness that touch are one reflector.
_BRIGHT = 3.0
# The share of the level smoothing that is kept where the dip is known.
_LEAST_LEVEL = 0.003


def give_at_reflectors(rock: Rock, dips: Dips, model: np.ndarray) -> np.ndarray:
    """The share of its penalties that each cell keeps.

    A bright reflector alone earns little, or it would gather the blur of any resistor nearby into a false one.
    """
    from scipy import ndimage  # slow to import

    change, edges = (model - rock.start).mean(axis=0) * ~rock.fixed, rock.grid.depth_edges
    apart = (centres(edges)[:, None] - centres(edges)) / (_AROUND * rock.reach_m)
    window = np.exp(-(apart**2) / 2) * np.diff(edges)
    usual = np.tensordot(window, change, 1) / np.tensordot(window, ~rock.fixed, 1).clip(1e-30)
    evidence = ((abs(change - usual) - _FAINT) / (_CLEAR - _FAINT)).clip(_LEAST_EVIDENCE, 1)
    # A survey sees the middle of a body first, so the whole of a bright reflector shares its best evidence.
    reflectors, count = ndimage.label(dips.brightness * ~rock.fixed > _BRIGHT, np.ones((3, 3, 3)))
    best = np.zeros(count + 1)
    np.maximum.at(best, reflectors, evidence)
    evidence = np.where(reflectors > 0, best[reflectors], evidence)
    return ((dips.brightness / _PLAIN).clip(1) ** -_POWER).clip(_LEAST_GIVE) ** (dips.coherence * evidence)


def left_of_smoothness(trust: np.ndarray, give: np.ndarray) -> list[np.ndarray]:
    """Its factors on the faces across depth, y and x, where the guide takes over the sideways part with `trust`."""
    level = np.maximum((1 - trust) ** 2, _LEAST_LEVEL)
    return [np.exp(between(np.log(give), 0)), between(level, 1), between(level, 2)]


def warped(normal: np.ndarray, cells: Grid, seen: Grid) -> np.ndarray:
    """The normals of the same surfaces, once the axes of `cells` are stretched to those of `seen`."""
    if seen is cells:
        return normal
    z, y, x = (np.diff(true) / np.diff(other) for true, other in zip(cells.edges, seen.edges, strict=True))
    normal = np.stack([normal[0] * z[:, None, None], normal[1] * y[:, None], normal[2] * x])
    return normal / np.linalg.norm(normal, axis=0)
