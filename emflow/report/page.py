"""The report's page: facts, figures and tables, in one file that needs no network."""

import base64
import io
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure

from ..errors import InputError
from ..io.data_files import read_data
from ..io.files import write_text
from ..io.model_file import read_model
from ..io.run_folder import RunFolder
from ..io.tables import read_table
from ..survey.csem import CsemData
from . import data_plots, model_plots

# Users' names must not be read as formulas.
_STYLE: dict[Any, Any] = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 9.5}


class _Picture(NamedTuple):
    caption: str
    png: str


def write_page(path: Path) -> Path:
    folder = RunFolder(path)
    record = folder.read_record()
    if not folder.latest_predicted:
        raise InputError(f"{path}: the run has no results yet. Run the job, and try again.")
    predicted = read_data(folder.latest_predicted["csem"])
    page: dict[str, Any] = {"name": path.resolve().name, "job": record.get("job", ""), "tables": {}}
    page["facts"] = {"Data": f"{len(predicted):,} rows at {predicted.frequencies_text()} Hz"}
    with matplotlib.rc_context(_STYLE):
        if record["command"] == "forward":
            page["outcome"] = "A forward run."
            curves = _picture(
                data_plots.curves(predicted, None),
                "Amplitude and phase against offset, for a spread of gathers.",
            )
            page["sections"] = {"Predicted data": [curves]}
        else:
            _add_inversion(page, folder, record, predicted)
    environment = jinja2.Environment(loader=jinja2.PackageLoader("emflow.report", "."), autoescape=True)
    write_text(folder.report, environment.get_template("page.html").render(page))
    return folder.report


def _add_inversion(page: dict[str, Any], folder: RunFolder, record: dict[str, Any], predicted: CsemData) -> None:
    observed = read_data(folder.observed["csem"])
    history = read_table(folder.history, ("iteration", "rms", "misfit", "smoothness", "solves", "seconds")).frame
    view = model_plots.View(read_model(folder.latest_model), observed)
    last = history.iloc[-1]
    page["outcome"] = record.get("outcome", "Not finished.")
    page["facts"]["RMS"] = f"{history['rms'].iloc[0]:.2f} at the start, {last['rms']:.3f} at the end"
    page["facts"]["Work"] = f"{last['solves']:,.0f} solves in {last['seconds'] / 60:.1f} min"
    page["facts"]["Strongest anomaly"] = view.anomaly_text()
    page["sections"] = {
        "Convergence": [
            _picture(
                data_plots.convergence(history, record.get("target_rms")),
                "RMS, and the terms of the objective.",
            )
        ],
        "Model": [
            _picture(
                view.sections(),
                "Sections through the strongest anomaly. Triangles are receivers; the line is the seabed.",
            ),
            _picture(view.slices(), "Slices of vertical resistivity. Dashed lines mark the sections."),
        ],
        "Fit to the data": [
            _picture(
                data_plots.residuals(observed, predicted),
                "RMS against offset, and the spread of residual over error.",
            ),
            _picture(
                data_plots.curves(predicted, observed),
                "Measured (dots) and predicted (lines), for gathers from the best fit to the worst.",
            ),
        ],
    }
    page["tables"] = data_plots.fit_tables(observed, predicted)


def _picture(figure: Figure, caption: str) -> _Picture:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110, metadata={"Software": None})
    return _Picture(caption, base64.b64encode(png.getvalue()).decode())
