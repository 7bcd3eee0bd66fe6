"""Phase tensor ellipses and induction arrows."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from .drawing import Plot, colour_bar
from .soundings import ZX, Soundings
from .symbol_panels import lay_out
from .tensors import ellipses, induction_arrows

# With less skew than this the earth is 1D or 2D, and the least phase says more.
_NOTABLE_SKEW = 3.0
# Keeps the rounding errors of a layered earth from being drawn at full length.
_LEAST_TIPPER = 0.05
# The thinner arrow lies on top, for the two are often parallel.
_ARROWS = (("real", np.real, "k", 0.014), ("imaginary", np.imag, "#d55e00", 0.009))


def phase_tensors(soundings: Soundings) -> Plot | None:
    shapes = {version: ellipses(soundings.impedances(version)) for version in soundings.values}
    usable = np.flatnonzero(np.all([shape.phi_max > 0 for shape in shapes.values()], axis=0))
    if not len(usable):
        return None
    figure, panels, room, remark = lay_out(soundings, usable)
    drawn = np.concatenate([panel.soundings for panel in panels])
    # Noise alone gives skew, so the prediction decides.
    skew = float(np.quantile(abs(shapes["predicted"].skew[drawn]), 0.98))
    if skew > _NOTABLE_SKEW:
        fills = {version: shape.skew for version, shape in shapes.items()}
        label, scale = "skew β", ScalarMappable(Normalize(-skew, skew), "coolwarm")
    else:
        fills = {version: shape.phi_min for version, shape in shapes.items()}
        low, high = np.quantile([fill[drawn] for fill in fills.values()], [0.02, 0.98])
        label, scale = "least phase Φmin", ScalarMappable(Normalize(min(low, 40), max(high, 50)), "magma")
    for axes, version, chosen, places in panels:
        shape, major = shapes[version], np.full(len(chosen), 0.95 * room)
        axes.add_collection(
            EllipseCollection(
                major,
                major * shape.axis_ratio[chosen],
                90 - shape.azimuth[chosen],
                units="x",
                offsets=places,
                offset_transform=axes.transData,
                facecolors=scale.to_rgba(fills[version][chosen]),
                edgecolors="0.2",
                linewidths=0.4,
            ),
            autolim=False,
        )
    colour_bar(figure, np.array([panel.axes for panel in panels]), scale, f"{label} (°)", 4 * figure.get_figheight())
    return Plot(
        figure,
        f"Phase tensors (Caldwell et al. 2004), turned to north, with equal major axes and coloured by {label}. "
        f"A layered earth gives circles, and a 2D earth no skew.{soundings.diagonals_remark}{remark}",
    )


def tipper_arrows(soundings: Soundings) -> Plot | None:
    present = soundings.present[:, ZX:]
    usable = np.flatnonzero(present.any(axis=1))
    if not len(usable):
        return None
    arrows = {
        version: induction_arrows(np.where(present, values[:, ZX:], 0), soundings.magnetic_azimuth)
        for version, values in soundings.values.items()
    }
    figure, panels, room, remark = lay_out(soundings, usable)
    drawn = np.concatenate([arrows[panel.version][panel.soundings] for panel in panels])
    lengths = np.maximum(*np.linalg.norm([drawn.real, drawn.imag], axis=-1))
    unit = float(f"{max(np.quantile(lengths, 0.95), _LEAST_TIPPER):.1g}")
    style: dict[str, Any] = {"scale": unit / room, "scale_units": "x", "units": "inches", "minlength": 0}
    for axes, version, chosen, places in panels:
        axes.plot(*places.T, ".", color="0.6", markersize=2, zorder=0)
        for _, part, colour, width in _ARROWS:
            north, east = part(arrows[version][chosen]).T
            quiver = axes.quiver(*places.T, east, north, color=colour, width=width, headwidth=4, **style)
        if axes is panels[0].axes:
            above = 1 + 0.1 / (figure.get_figheight() * axes.get_position().height)
            axes.quiverkey(quiver, 0.9, above, unit, f"{unit:g}", labelpos="W", color="k")
    keys = [Line2D([], [], color=colour, label=name) for name, _, colour, _ in _ARROWS]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    lacking = "" if present[usable].all() else " A missing Tzx or Tzy counts as zero."
    return Plot(
        figure,
        "Induction arrows, turned to north, in Parkinson's convention: real arrows point to conductors. "
        f"Both parts of the tipper are reversed, and time goes as exp(+iωt).{lacking}{remark}",
    )
